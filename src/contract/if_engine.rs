//! Generated clients call this macro and may be committed, so it is as stable as the rest of the API.

/// Keeps its input only if this crate has the `engine` feature, which generated code cannot ask itself.
#[cfg(feature = "engine")]
#[doc(hidden)]
#[macro_export]
macro_rules! if_engine {
    ($($item:item)*) => { $($item)* };
}

#[cfg(not(feature = "engine"))]
#[doc(hidden)]
#[macro_export]
macro_rules! if_engine {
    ($($item:item)*) => {};
}
