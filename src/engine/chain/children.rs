//! The children of a branch of the trie, by the next byte of their keys.

use std::sync::Arc;

const LARGEST_GROUP: usize = 16;

/// Each block copies the branches above what it writes, and a branch has up to 256 children. So they are kept in
/// groups, in order, and a copy shares every group but the one that changed.
#[derive(Clone)]
pub(super) struct Children<T>(Box<[Group<T>]>);

/// Never empty.
type Group<T> = Arc<[(u8, T)]>;

impl<T> Default for Children<T> {
    fn default() -> Self {
        Self(Box::default())
    }
}

impl<T: Clone> Children<T> {
    pub(super) fn iter(&self) -> impl Iterator<Item = &(u8, T)> {
        self.0.iter().flat_map(|group| group.iter())
    }

    pub(super) fn get(&self, byte: u8) -> Option<&T> {
        let (_, child) = self.0.get(self.group_for(byte))?.iter().find(|(own, _)| *own == byte)?;
        Some(child)
    }

    pub(super) fn get_mut(&mut self, byte: u8) -> Option<&mut T> {
        let group = self.0.get_mut(self.group_for(byte))?;
        let place = group.iter().position(|(own, _)| *own == byte)?;
        Some(&mut Arc::make_mut(group)[place].1)
    }

    /// There must be no child under `byte` yet.
    pub(super) fn insert(&mut self, byte: u8, child: T) {
        self.change_group_for(byte, |group| group.insert(group.partition_point(|(own, _)| *own < byte), (byte, child)));
    }

    pub(super) fn remove(&mut self, byte: u8) {
        self.change_group_for(byte, |group| group.retain(|(own, _)| *own != byte));
    }

    /// The last group that begins at or before `byte`, or else the first.
    fn group_for(&self, byte: u8) -> usize {
        self.0.partition_point(|group| group[0].0 <= byte).saturating_sub(1)
    }

    fn change_group_for(&mut self, byte: u8, change: impl FnOnce(&mut Vec<(u8, T)>)) {
        let (before, rest) = self.0.split_at(self.group_for(byte));
        let mut members = rest.first().map_or_else(Vec::new, |group| group.to_vec());
        change(&mut members);
        let size = if members.len() > LARGEST_GROUP { members.len().div_ceil(2) } else { LARGEST_GROUP };
        let changed = members.chunks(size).map(Group::from);
        self.0 = before.iter().cloned().chain(changed).chain(rest.iter().skip(1).cloned()).collect();
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_behaves_as_a_map_and_a_copy_never_changes() {
        let mut random = fastrand::Rng::with_seed(3);
        let (mut ours, mut model) = (Children::default(), BTreeMap::new());
        for round in 0..5000 {
            let (byte, copy, before) = (random.u8(..), ours.clone(), model.clone());
            // It fills up, and then empties again.
            if random.u32(..5000) < round {
                ours.remove(byte);
                model.remove(&byte);
            } else {
                match ours.get_mut(byte) {
                    Some(child) => *child = round,
                    None => ours.insert(byte, round),
                }
                model.insert(byte, round);
            }
            assert_eq!(ours.get(byte), model.get(&byte));
            assert!(ours.iter().copied().eq(model.clone()) && copy.iter().copied().eq(before));
        }
    }
}
