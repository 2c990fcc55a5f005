/// Bounds on what a node can make this process hold.
///
/// ```
/// let mut limits = casper_sdk::codec::DecodeLimits::default();
/// limits.max_reply_bytes = 16 << 20;
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DecodeLimits {
    /// The largest RPC or REST reply. Default: 128 MiB.
    pub max_reply_bytes: usize,
    /// The largest single event. Default: 128 MiB.
    pub max_event_bytes: usize,
    /// How deep a `CLType` may nest. Default: 64, where a node stores at most 50.
    ///
    /// JSON also has a fixed ceiling of 128 levels for the whole document.
    pub max_type_depth: u8,
    /// How many items that take no bytes, such as `Unit`, one value may hold. Default: 65,536.
    pub max_empty_items: usize,
}

impl DecodeLimits {
    pub(crate) const DEFAULT: Self =
        Self { max_reply_bytes: 128 << 20, max_event_bytes: 128 << 20, max_type_depth: 64, max_empty_items: 1 << 16 };
}

impl Default for DecodeLimits {
    fn default() -> Self {
        Self::DEFAULT
    }
}
