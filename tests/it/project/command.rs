//! `cspr` in a project's folder.

use serde_json::json;

use super::folder::{EXAMPLE, RECORD, assert_says, copy_the_examples};
use crate::cli::{shell::Shell, walk};

fn in_a_project() -> Shell {
    let (shell, _) = Shell::on_devnet("");
    copy_the_examples(&shell.path(""));
    shell.write("casper.toml", EXAMPLE);
    shell
}

#[test]
fn deploy_shows_its_plan_and_sends_only_with_consent() {
    let shell = in_a_project();
    shell.ok("dev time 3days");
    let height = shell.height();
    let plan = shell.ok("deploy --plan");
    for words in ["install  club", "create   first_locker", "transfer of @club", "at most"] {
        assert_says(&plan, words);
    }
    shell.fails("deploy", 2, "--yes");
    assert_eq!((shell.height(), shell.path("deployments").exists()), (height, false));

    let deployed = shell.json("deploy --yes");
    assert_eq!(deployed["addresses"]["club"], shell.json("contract club")["package"]);
    assert_says(shell.ok("deploy"), "nothing");
    assert_eq!((shell.height(), shell.path(RECORD).exists()), (height + 4, true));

    shell.write("casper.toml", EXAMPLE.replace("amount = 10", "amount = 1000"));
    shell.fails("deploy --yes", 1, "step fill_the_locker: the call failed: InsufficientBalance");
    Shell::new().fails("deploy", 2, "there is no casper.toml");
}

#[test]
fn commands_take_names_and_show_them() {
    let shell = in_a_project();
    let club = shell.json("deploy --yes")["addresses"]["club"].as_str().unwrap().replace("package-", "hash-");
    assert_eq!(shell.ok("view first_locker club"), format!("{club}\n"));
    assert_eq!(shell.json("view @club balance_of address=@first_locker"), json!("10"));
    assert_says(shell.ok("token transfer club @lockers 5"), "(@lockers)");
    assert_eq!(shell.ok("token balance club lockers"), "5 CHS\n");
    assert_eq!(shell.ok("query @club symbol"), "CHS\n");
    assert_says(shell.ok("contract lockers"), "(@first_locker)");
    assert_eq!(shell.ok("bindgen club"), shell.ok("bindgen schemas/club.json"));
    assert_says(shell.ok("call first_locker open code=1234"), r#"Moved {"door":1}  from @first_locker"#);
    assert_says(shell.ok("events --contract @lockers/first"), r#"{"door":1}"#);
    shell.ok("upgrade @lockers wasm/locker.wasm");
    shell.ok("call lockers upgrade_child_contract contract_name=first");

    shell.ok(r#"call club propose motion={"Rename":"Go"} --out saved.json"#);
    for words in ["(@club)", r#"{"Rename":"Go"}"#] {
        assert_says(shell.ok("inspect saved.json --offline"), words);
    }

    let named = "NoSuchProposal (user error 3): There is no proposal with this id. (in vote of @club)";
    shell.fails("view first_locker support id=9", 1, named);
    shell.fails("call first_locker support id=9", 1, named);
    let mined = shell.fails("call first_locker support id=9 --payment 3", 1, named);
    let hash = mined.stdout.split_whitespace().nth(1).unwrap();
    assert_eq!(shell.json(&format!("tx {hash}"))["revert"]["name"], "NoSuchProposal");
    assert_says(shell.ok(&format!("trace {hash}")), "support of @first_locker");
    let last = shell.height();
    let summary = shell.ok(&format!("blocks --from {last} --to {last} --transactions"));
    for words in [named, "call support on @first_locker (package-"] {
        assert_says(&summary, words);
    }
    assert_eq!(summary.matches("@first_locker").count(), 1, "{summary}");
    shell.ok(&format!("index --contract first_locker --to {last}"));
    assert_says(shell.ok("history first_locker"), "Moved");
    shell.fails("view @clbu motto", 4, "expected one of \"club\"");
}

#[test]
fn a_command_line_means_what_it_meant_without_a_project() {
    let shell = in_a_project();
    shell.ok("deploy --yes");
    shell.ok("install wasm/gallery.wasm name:String=G symbol:String=GAL description:String=G --name first_locker");
    shell.ok("key new lockers");
    let lines = [
        "view first_locker symbol",
        "token balance club lockers",
        "call club set_motto motto=@lockers --dry-run",
        "call club appoint branch=north member=account-hash-1111111111111111111111111111111111111111111111111111111111111111 rank=1 --dry-run",
        "call club propose motion=00 note:String=x --dry-run",
    ];
    let meanings = || {
        lines.map(|line| match shell.json(line) {
            printed if line.starts_with("call") => printed["transaction"]["Version1"]["payload"]["fields"].clone(),
            printed => printed,
        })
    };
    let with_a_project = meanings();
    assert!(with_a_project.iter().all(|meaning| !meaning.is_null()));
    assert_says(shell.run(lines[0]).stderr, "for the project's contract, write @first_locker");

    shell.write("casper.toml", format!("{EXAMPLE}colour = 'red'"));
    assert_eq!(meanings(), with_a_project);
    for line in ["view @club motto", "token balance club @lockers", "deploy --plan", "block --project casper.toml"] {
        assert_says(shell.fails(line, 2, "unknown field `colour`").stderr, "error: casper.toml");
    }
    std::fs::remove_file(shell.path("casper.toml")).unwrap();
    assert_eq!(meanings(), with_a_project);
}

#[test]
fn the_manuals_project_prints_what_it_shows() {
    let (shell, page) = (Shell::new(), include_str!("../../../docs/projects.md"));
    copy_the_examples(&shell.path(""));
    shell.write("casper.toml", page.split("```toml").nth(1).unwrap().split("```").next().unwrap());
    assert_eq!(walk::follow(page, shell), 4);
}
