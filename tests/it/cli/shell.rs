//! A folder to run `cspr` in, with nothing from this machine's environment.

use std::{
    env, fs,
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use serde_json::Value;
use tempfile::TempDir;

pub(crate) struct Shell {
    // Declared first, so that it stops before its folder goes.
    devnet: Option<Running>,
    folder: TempDir,
    variables: Vec<(&'static str, String)>,
}

pub(crate) struct Running(pub(crate) Child);

#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Shell {
    /// It holds the example contracts, under `contracts/`.
    pub(crate) fn new() -> Self {
        let shell = Self { devnet: None, folder: tempfile::tempdir().unwrap(), variables: Vec::new() };
        for file in
            ["wasm/counter.wasm", "wasm/kv_store.wasm", "wasm/club.wasm", "wasm/gallery.wasm", "schemas/club.json"]
        {
            let file = Path::new("contracts").join(file);
            fs::create_dir_all(shell.path(file.parent().unwrap())).unwrap();
            fs::copy(Path::new(env!("CARGO_MANIFEST_DIR")).join(&file), shell.path(&file)).unwrap();
        }
        shell
    }

    /// With `cspr devnet` running and selected. The JSON is what that printed.
    pub(crate) fn on_devnet(options: &str) -> (Self, Value) {
        let mut shell = Self::new();
        let started = shell.start_devnet(options);
        shell.export("CASPER_ENV", "devnet");
        (shell, started)
    }

    pub(crate) fn start_devnet(&mut self, options: &str) -> Value {
        let mut devnet = self.spawn(&format!("devnet --rpc-port 0 --json {options}"));
        let mut line = String::new();
        BufReader::new(devnet.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        self.devnet = Some(devnet);
        serde_json::from_str(&line).expect("the devnet did not start")
    }

    pub(crate) fn export(&mut self, name: &'static str, value: impl Into<String>) {
        self.variables.push((name, value.into()));
    }

    pub(crate) fn path(&self, file: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(file)
    }

    pub(crate) fn write(&self, file: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(file), contents).unwrap();
    }

    /// Splits at spaces, outside single quotes. `CSPR_UNDER_TEST` names an installed `cspr` to run in place of this build's.
    pub(crate) fn command(&self, line: &str) -> Command {
        let words = line.split('\'').enumerate().flat_map(|(index, part)| match index % 2 {
            0 => part.split_ascii_whitespace().collect(),
            _ => vec![part],
        });
        let mut command = Command::new(env::var_os("CSPR_UNDER_TEST").unwrap_or(env!("CARGO_BIN_EXE_cspr").into()));
        command.args(words).current_dir(&self.folder).env_clear().envs(self.variables.clone());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub(crate) fn spawn(&self, line: &str) -> Running {
        Running(self.command(line).spawn().unwrap())
    }

    pub(crate) fn run(&self, line: &str) -> Ran {
        let output = self.command(line).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran { code: output.status.code(), stdout, stderr }
    }

    /// Its output, if it succeeds.
    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> String {
        let ran = self.run(line);
        assert_eq!(ran.code, Some(0), "cspr {line}: {ran:#?}");
        ran.stdout
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    #[track_caller]
    pub(crate) fn json_lines(&self, line: &str) -> Vec<Value> {
        self.ok(&format!("{line} --json")).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    pub(crate) fn fails(&self, line: &str, code: i32, cause: &str) -> Ran {
        let ran = self.run(line);
        assert!(ran.code == Some(code) && ran.stderr.contains(cause), "cspr {line}: {ran:#?}");
        ran
    }

    pub(crate) fn height(&self) -> u64 {
        self.json("block")["height"].as_u64().unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        drop(self.0.kill());
        drop(self.0.wait());
    }
}
