//! Where the layers above attach to a client, which knows nothing of them.

use std::{fmt, sync::Arc};

use crate::types::Timestamp;

/// Gives each transaction its timestamp.
#[derive(Clone)]
pub(super) struct Clock(pub(super) Arc<dyn Fn() -> Timestamp + Send + Sync>);

impl fmt::Debug for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Clock").finish_non_exhaustive()
    }
}

/// At most one value of each type.
#[cfg(feature = "engine")]
#[derive(Default)]
pub(super) struct Extensions(std::sync::Mutex<Vec<Arc<dyn std::any::Any + Send + Sync>>>);

#[cfg(feature = "engine")]
impl Extensions {
    pub(super) fn get<T: Default + Send + Sync + 'static>(&self) -> Arc<T> {
        let mut values = self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let existing = values.iter().find_map(|value| value.clone().downcast().ok());
        existing.unwrap_or_else(|| {
            let value = Arc::<T>::default();
            values.push(value.clone());
            value
        })
    }
}
