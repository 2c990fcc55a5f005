//! What a deploy would send, and what it sent.

use casper_sdk::{
    contract::ContractNames,
    crypto::PublicKey,
    project::{DeployedStep, Plan, PlannedStep},
    types::Motes,
};

use crate::output::Report;

pub(crate) fn describe(plan: &Plan, sender: PublicKey) -> Report {
    let (mut report, steps) = (Report::default(), plan.steps());
    report.add("Chain", plan.chain()).add("From", sender);
    report.add_each("Done", Some(plan.done().join(", ")).filter(|names| !names.is_empty()));
    if steps.is_empty() {
        report.add("To send", "nothing");
        return report;
    }
    let sum = |part: fn(&PlannedStep) -> Motes| steps.iter().map(part).sum::<Motes>();
    let (refund, spent) = (sum(|step| step.refund), sum(|step| step.spends));
    report
        .add_pairs("To send", steps.iter().flat_map(rows))
        .add(
            "Cost",
            format_args!("at most {}, and about {} after refunds", plan.cost(), plan.cost().saturating_sub(refund)),
        )
        .add_each("Spends", (spent != Motes::ZERO).then(|| format!("up to {spent} besides")));
    report
}

fn rows(step: &PlannedStep) -> Vec<(String, String)> {
    let mut what = step.cost.to_string();
    if let Some(wasm) = step.wasm {
        what += &format!(", Wasm {:.8}…", wasm.to_string());
    }
    if let Some((entry_point, contract)) = step.entry_point.as_ref().zip(step.contract.as_ref()) {
        what += &format!(", {entry_point} of @{contract}");
    }
    if step.spends != Motes::ZERO {
        what += &format!(", with up to {}", step.spends);
    }
    let changes = &step.entry_points;
    let lists = [("adds", &changes.added), ("removes", &changes.removed), ("changes", &changes.changed)];
    let notes = lists
        .into_iter()
        .filter(|(_, names)| !names.is_empty())
        .map(|(verb, names)| format!("{verb} {}", names.join(", ")))
        .chain(step.is_repeat.then(|| "again, since it has changed".into()))
        .chain(step.resumes.as_ref().map(|hash| format!("goes on with {hash}, which is signed already")));
    let first = (format!("{:7}  {}", step.action, step.name), what);
    [first].into_iter().chain(notes.map(|note| (String::new(), note))).collect()
}

pub(crate) fn add_outcome(report: &mut Report, sent: &[DeployedStep], names: &ContractNames) {
    let charged = sent.iter().map(|step| step.charged).sum::<Option<Motes>>().filter(|_| !sent.is_empty());
    report
        .add_pairs("Sent", sent.iter().map(|step| (&step.name, &step.transaction)))
        .add_each("Charged", charged)
        .add_pairs("Contracts", names.iter());
}
