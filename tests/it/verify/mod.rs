mod blocks;
mod proofs;
mod results;
