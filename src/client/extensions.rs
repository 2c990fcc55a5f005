//! Where other modules keep what a client's clones share, without the client knowing of them.

use std::{
    any::Any,
    sync::{Arc, Mutex},
};

use crate::lock::lock;

/// At most one value of each type.
#[derive(Default)]
pub(super) struct Extensions(Mutex<Vec<Arc<dyn Any + Send + Sync>>>);

impl Extensions {
    pub(super) fn get_or<T: Send + Sync + 'static>(&self, make: impl FnOnce() -> T) -> Arc<T> {
        let mut values = lock(&self.0);
        let existing = values.iter().find_map(|value| value.clone().downcast().ok());
        existing.unwrap_or_else(|| {
            let value = Arc::new(make());
            values.push(value.clone());
            value
        })
    }
}
