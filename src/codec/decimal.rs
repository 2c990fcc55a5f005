//! Amounts with a decimal point, which are never rounded and never pass through a float.

use super::ParseError;

/// The digits of `text` as a count of the smallest unit. `unit` names what is being counted, for errors.
pub(crate) fn to_units(text: &str, decimals: usize, unit: &str) -> Result<String, ParseError> {
    let invalid = |reason: String| Err(ParseError::new("amount", reason));
    if text.contains(',') {
        return invalid("a comma could mean thousands or decimals; write 1000 or 1.5".into());
    }
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let is_number = |digits: &str| !digits.is_empty() && digits.bytes().all(|digit| digit.is_ascii_digit());
    if !is_number(whole) || !is_number(fraction) {
        return invalid(format!("expected a number of {unit} such as 2 or 0.5"));
    }
    let fraction = fraction.trim_end_matches('0');
    if fraction.len() > decimals {
        return invalid(format!("{unit} has at most {decimals} decimal places"));
    }
    Ok(format!("{whole}{fraction:0<decimals$}"))
}

/// A count of the smallest unit, with its point put in and no trailing zeros.
pub(crate) fn from_units(units: impl ToString, decimals: usize) -> String {
    let digits = format!("{:0>width$}", units.to_string(), width = decimals + 1);
    let (whole, fraction) = digits.split_at(digits.len() - decimals);
    match fraction.trim_end_matches('0') {
        "" => whole.to_owned(),
        fraction => format!("{whole}.{fraction}"),
    }
}
