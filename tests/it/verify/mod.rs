mod blocks;
mod call;
mod proofs;
mod results;
