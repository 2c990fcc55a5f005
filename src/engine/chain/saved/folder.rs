//! The files of a saved chain: its description, its lock, and its records in SQLite.

use std::{
    collections::HashMap,
    fmt::Display,
    fs::{self, File, TryLockError},
    io::{self, Write},
    path::{self, Path, PathBuf},
    thread,
    time::{Duration, Instant},
};

use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::{Origin, record};
use crate::{
    Error, Result,
    codec::read_file,
    crypto::Digest,
    engine::{EngineError, FolderProblem, chain::change::Change},
};

const ORIGIN: &str = "local-chain.json";
const NEW_ORIGIN: &str = "local-chain.json.new";
const RECORDS: &str = "local-chain.sqlite";
const LOCK: &str = "local-chain.lock";

const LARGEST_ORIGIN: usize = 256 << 20;
/// A process that was just killed holds its lock until the system has cleared it away.
const WAIT_FOR_THE_LOCK: Duration = Duration::from_secs(2);

/// A commit outlasts any kill. With no flush for each one, a power cut may lose the last few, but damages nothing.
const SETTINGS: &str = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL";
const TABLE: &str = "
    CREATE TABLE IF NOT EXISTS changes (
        number INTEGER PRIMARY KEY, returns_to INTEGER, checksum BLOB NOT NULL, record BLOB NOT NULL
    );
    CREATE INDEX IF NOT EXISTS reverts ON changes (returns_to) WHERE returns_to IS NOT NULL";

/// It keeps the conversions from SQLite's errors out of the public API.
struct Problem(FolderProblem);

pub(in crate::engine::chain) struct Folder {
    path: PathBuf,
    /// The connection comes first, so that it closes before the lock goes.
    open: Option<(Connection, Lock)>,
}

struct Lock(File);

impl Folder {
    /// Also gives what its chain was made with, if it has one. A folder that is refused is not written to.
    pub(in crate::engine::chain) fn open(path: &Path, wanted: &Origin) -> Result<(Self, Option<Origin>)> {
        let open = || {
            // The process may change its directory later. Nor can an absolute path be taken for a URI.
            let path = path::absolute(path)?;
            read_origin(&path, wanted)?;
            fs::create_dir_all(&path)?;
            let lock = Lock::take(&path.join(LOCK))?;
            // Another process may have made the chain meanwhile.
            let origin = read_origin(&path, wanted)?;
            let connection = connect(&path.join(RECORDS), origin.is_none())?;
            Ok((Self { path, open: Some((connection, lock)) }, origin))
        };
        open().map_err(|problem: Problem| problem.of(path))
    }

    /// The description is written last, so a folder that has one has its first block too.
    pub(in crate::engine::chain) fn begin(&self, origin: &Origin, genesis: &Change<'_>) -> Result<()> {
        self.append(0, genesis, 0)?;
        self.attempt(|connection| {
            let json = origin.to_json().map_err(io::Error::from)?;
            if json.len() > LARGEST_ORIGIN {
                return Err(io::Error::other("the chainspec and the accounts are above the limit of 256 MiB").into());
            }
            connection.execute_batch("PRAGMA wal_checkpoint(FULL)")?;
            let mut file = File::create(self.path.join(NEW_ORIGIN))?;
            file.write_all(&json)?;
            file.sync_all()?;
            Ok(fs::rename(self.path.join(NEW_ORIGIN), self.path.join(ORIGIN))?)
        })
    }

    pub(in crate::engine::chain) fn append(
        &self,
        number: u64,
        change: &Change<'_>,
        last_timestamp_given: u64,
    ) -> Result<()> {
        let record = record::encode(change, last_timestamp_given)?;
        let returns_to = if let Change::Reverted(snapshot) = change { Some(snapshot.after_change) } else { None };
        self.attempt(|connection| {
            let mut statement = connection.prepare_cached("INSERT INTO changes VALUES (?, ?, ?, ?)")?;
            statement.execute((number, returns_to, Digest::of(&record).as_bytes(), &record))?;
            Ok(())
        })
    }

    /// For each change that a revert returns to, the number of the last such revert.
    pub(super) fn revert_targets(&self) -> Result<HashMap<u64, u64>> {
        let sql = "SELECT returns_to, MAX(number) FROM changes WHERE returns_to IS NOT NULL GROUP BY returns_to";
        self.attempt(|connection| {
            let mut statement = connection.prepare(sql)?;
            let targets = statement.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?;
            Ok(targets.collect::<Result<_, _>>()?)
        })
    }

    /// Shows `each` the records in order, with their numbers. An error from it says what is wrong with one.
    pub(super) fn read(&self, mut each: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
        self.attempt(|connection| {
            let mut statement = connection.prepare("SELECT number, checksum, record FROM changes ORDER BY number")?;
            let (mut rows, mut number) = (statement.query([])?, 0);
            while let Some(row) = rows.next()? {
                let record = row.get_ref(2)?.as_blob().map_err(damaged)?;
                if row.get::<_, u64>(0)? != number {
                    return Err(damaged(format_args!("record {number} is missing")));
                }
                if row.get::<_, [u8; 32]>(1)? != *Digest::of(record).as_bytes() {
                    return Err(damaged(format_args!("record {number} does not match its checksum")));
                }
                each(number, record).map_err(|error| damaged(format_args!("record {number}: {error}")))?;
                number += 1;
            }
            Ok(())
        })
    }

    pub(super) fn close(&mut self) {
        self.open = None;
    }

    pub(in crate::engine::chain) fn damage(&self, finding: impl Display) -> Error {
        damaged(finding).of(&self.path)
    }

    fn attempt<T>(&self, work: impl FnOnce(&Connection) -> Result<T, Problem>) -> Result<T> {
        let open = self.open.as_ref().ok_or(Problem(FolderProblem::Closed));
        open.and_then(|(connection, _)| work(connection)).map_err(|problem| problem.of(&self.path))
    }
}

fn read_origin(folder: &Path, wanted: &Origin) -> Result<Option<Origin>, Problem> {
    let origin = match read_file(folder.join(ORIGIN), LARGEST_ORIGIN) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        file => Origin::parse(&file?).map_err(Problem)?,
    };
    origin.check_against(wanted).map_err(Problem)?;
    // Given an empty file, SQLite would begin a new database and delete the log beside it.
    match fs::metadata(folder.join(RECORDS)) {
        Ok(file) if file.len() > 0 => Ok(Some(origin)),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error.into()),
        _ => Err(damaged(format_args!("{RECORDS} is missing or empty"))),
    }
}

fn connect(file: &Path, is_new: bool) -> Result<Connection, Problem> {
    let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    flags.set(OpenFlags::SQLITE_OPEN_CREATE, is_new);
    let connection = Connection::open_with_flags(file, flags)?;
    connection.busy_timeout(WAIT_FOR_THE_LOCK)?;
    connection.execute_batch(SETTINGS)?;
    if is_new {
        connection.execute_batch(TABLE)?;
        // A start that was killed may have left its first block, which nobody has seen.
        if connection.prepare("SELECT 1 FROM changes WHERE number > 0")?.exists([])? {
            return Err(damaged(format_args!("{ORIGIN} is missing")));
        }
        connection.execute_batch("DELETE FROM changes")?;
    }
    Ok(connection)
}

impl Lock {
    /// SQLite's own lock would be lost if this process merely read the file, as to copy it.
    fn take(path: &Path) -> Result<Self, Problem> {
        let (file, began) = (File::options().create(true).write(true).truncate(false).open(path)?, Instant::now());
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(Self(file)),
                Err(TryLockError::Error(error)) => return Err(error.into()),
                Err(TryLockError::WouldBlock) if began.elapsed() > WAIT_FOR_THE_LOCK => {
                    return Err(Problem(FolderProblem::InUse));
                }
                Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(20)),
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing alone is not enough while a child process that is just starting shares the file.
        drop(self.0.unlock());
    }
}

fn damaged(finding: impl Display) -> Problem {
    Problem(FolderProblem::Damaged(finding.to_string()))
}

impl Problem {
    fn of(self, folder: &Path) -> Error {
        EngineError::StateFolder { folder: folder.into(), problem: self.0 }.into()
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        Self(FolderProblem::Io(error.to_string()))
    }
}

impl From<rusqlite::Error> for Problem {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => Self(FolderProblem::InUse),
            // The last two are a table or a value that is not as it was written.
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown) | None => damaged(error),
            Some(_) => Self(FolderProblem::Io(error.to_string())),
        }
    }
}
