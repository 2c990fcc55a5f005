//! A budget of requests, as a setting writes it.

use std::{num::NonZeroU32, str::FromStr};

use crate::{
    codec::printable,
    rpc::{ConfigError, Endpoint},
};

#[derive(Clone, Copy, Default)]
pub(super) struct RateLimit {
    per_second: Option<NonZeroU32>,
    per_minute: Option<NonZeroU32>,
    per_day: Option<NonZeroU32>,
}

impl RateLimit {
    pub(super) fn apply_to(self, mut endpoint: Endpoint) -> Endpoint {
        if let Some(requests) = self.per_second {
            endpoint = endpoint.requests_per_second(requests.get());
        }
        if let Some(requests) = self.per_minute {
            endpoint = endpoint.requests_per_minute(requests.get());
        }
        if let Some(requests) = self.per_day {
            endpoint = endpoint.requests_per_day(requests.get());
        }
        endpoint
    }
}

impl FromStr for RateLimit {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let invalid = || {
            let forms = "write it as 1200/day, 100/minute or 10/second, with commas between several";
            ConfigError(format!("\"{}\" is not a rate limit; {forms}", printable(text)))
        };
        let mut limit = Self::default();
        for budget in text.split(',') {
            let (requests, period) = budget.split_once('/').ok_or_else(invalid)?;
            let slot = match period.trim().to_ascii_lowercase().as_str() {
                "s" | "sec" | "second" => &mut limit.per_second,
                "m" | "min" | "minute" => &mut limit.per_minute,
                "d" | "day" => &mut limit.per_day,
                _ => return Err(invalid()),
            };
            *slot = Some(requests.trim().parse().map_err(|_| invalid())?);
        }
        Ok(limit)
    }
}
