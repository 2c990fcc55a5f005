//! Reading a file, up to a limit.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

/// A pipe or a device has no size to refuse it by, so all of this is held before it is found too large.
const MOST_OF_A_STREAM: usize = 64 << 20;

/// Reads a whole file, and quickly refuses one of more than `limit` bytes. A pipe may have at most 64 MiB.
pub fn read_file(path: impl AsRef<Path>, limit: usize) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    match Some(file.metadata()?).filter(|metadata| metadata.is_file()) {
        Some(metadata) if metadata.len() > limit as u64 => Err(too_large(limit)),
        Some(_) => read_up_to(file, limit),
        None => read_stream(file, limit),
    }
}

/// The same for standard input, or any other stream.
pub fn read_stream(stream: impl Read, limit: usize) -> io::Result<Vec<u8>> {
    read_up_to(stream, limit.min(MOST_OF_A_STREAM))
}

fn read_up_to(source: impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut contents = Vec::new();
    source.take((limit as u64).saturating_add(1)).read_to_end(&mut contents)?;
    if contents.len() > limit { Err(too_large(limit)) } else { Ok(contents) }
}

fn too_large(limit: usize) -> io::Error {
    io::Error::new(io::ErrorKind::FileTooLarge, format!("it is above the limit of {} MiB", limit.div_ceil(1 << 20)))
}
