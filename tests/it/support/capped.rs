//! Running one test in a process of its own, with a cap on memory and time.

use std::{alloc::System, env, process::Command, thread, time::Duration};

use cap::Cap;

#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, usize::MAX);

const IS_CAPPED: &str = "CASPER_TEST_IS_CAPPED";
const TIME_CAP: Duration = Duration::from_secs(60);

/// Runs the calling test again in a child process, which aborts if `test` passes either cap.
pub fn capped(mebibytes: usize, test: impl Future<Output = ()>) {
    if env::var_os(IS_CAPPED).is_some() {
        ALLOCATOR.set_limit(mebibytes << 20).unwrap();
        thread::spawn(|| {
            thread::sleep(TIME_CAP);
            eprintln!("still running after {TIME_CAP:?}");
            std::process::abort();
        });
        return tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(test);
    }
    let name = thread::current().name().unwrap().to_owned();
    let child = Command::new(env::current_exe().unwrap())
        .args([&name, "--exact", "--nocapture"])
        .env(IS_CAPPED, "1")
        .env("RUST_BACKTRACE", "0")
        .output()
        .unwrap();
    let has_run = String::from_utf8_lossy(&child.stdout).contains("1 passed");
    assert!(child.status.success() && has_run, "{}: {}", child.status, String::from_utf8_lossy(&child.stderr));
}
