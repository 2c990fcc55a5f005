//! The order in which steps are deployed.

use std::collections::HashMap;

use super::{file::is_of_a_name, step::Step};

/// Keeps the file's order, except that a contract comes before the first step that mentions it.
///
/// Only an argument's type tells a name from text, so a cycle is no error here. A real one shows when it is deployed.
pub(super) fn by_dependencies(steps: Vec<Step>) -> Vec<Step> {
    let contracts = steps.iter().enumerate().filter(|(_, step)| step.is_a_contract());
    let places: HashMap<_, _> = contracts.map(|(place, step)| (step.name.as_str(), place)).collect();
    let needs: Vec<_> = steps.iter().map(|step| mentioned(step, &places)).collect();

    let (mut is_seen, mut order) = (vec![false; steps.len()], Vec::new());
    (0..steps.len()).for_each(|place| visit(place, &needs, &mut is_seen, &mut order));
    let mut steps: Vec<_> = steps.into_iter().map(Some).collect();
    order.into_iter().filter_map(|place| steps[place].take()).collect()
}

fn mentioned(step: &Step, places: &HashMap<&str, usize>) -> Vec<usize> {
    let values = step.upgrade_args.iter().chain([&step.args]).flat_map(|args| args.0.values());
    let text: String = values.map(|value| format!("{value} ")).collect();
    let after_an_at = text.split('@').skip(1).filter_map(|rest| rest.split(|it| !is_of_a_name(it)).next());
    let mut found: Vec<_> = after_an_at.chain(step.targets()).filter_map(|name| places.get(name).copied()).collect();
    found.sort_unstable();
    found
}

fn visit(place: usize, needs: &[Vec<usize>], is_seen: &mut [bool], order: &mut Vec<usize>) {
    if !std::mem::replace(&mut is_seen[place], true) {
        needs[place].iter().for_each(|needed| visit(*needed, needs, is_seen, order));
        order.push(place);
    }
}
