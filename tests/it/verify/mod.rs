mod blocks;
mod proofs;
