//! The syntax of `.env` files.
//!
//! Other tools share these files, so a fault stays with its variable until that one is wanted.
//! No message quotes a value, since it may be a secret.

use std::collections::BTreeMap;

/// Each variable's value, or what is wrong with it.
pub(super) type Variables = BTreeMap<String, Result<String, String>>;

pub(super) fn parse(contents: &str, environment: &BTreeMap<String, String>) -> Variables {
    let contents = contents.replace("\r\n", "\n").replace('\r', "\n");
    let mut variables = Variables::new();
    let mut lines = contents.lines().zip(1..);
    while let Some((line, number)) = lines.next() {
        let Some((name, rest)) = split_name(line) else { continue };
        let look_up = |name: &str| environment.get(name).or_else(|| variables.get(name)?.as_ref().ok()).cloned();
        let value = match rest.trim_start().strip_prefix('=') {
            None => Err("expected NAME=VALUE".into()),
            Some(text) => match further_lines(text.trim_start(), lines.clone().map(|(line, _)| line)) {
                // Such as a certificate: its lines are not variables.
                Some(count) => lines.nth(count).map_or(Ok(String::new()), |_| Err("it runs over several lines".into())),
                None => value(text, look_up),
            },
        };
        let value = match (variables.get(name), value) {
            (Some(Ok(earlier)), Ok(value)) if value.is_empty() => Ok(earlier.clone()),
            // A shell would take the last, and Odra the first.
            (Some(earlier), Ok(value)) if !earlier.as_ref().is_ok_and(|it| it.is_empty() || *it == value) => {
                Err("it is set a second time, to another value; keep one".into())
            }
            (_, value) => value,
        };
        variables.insert(name.into(), value.map_err(|reason| format!("line {number}: {reason}")));
    }
    variables
}

/// Skips what sh, cmd and PowerShell put before a name.
fn split_name(line: &str) -> Option<(&str, &str)> {
    let mut line = line.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    if let Some((word, rest)) = line.split_once([' ', '\t', ':'])
        && ["export", "set", "$env"].iter().any(|known| word.eq_ignore_ascii_case(known))
    {
        line = rest.trim_start();
    }
    Some(take_name(line)).filter(|(name, _)| !name.is_empty())
}

fn take_name(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len()))
}

/// If a quote opens in `text` and closes at the end of a later line, the index of that line.
fn further_lines<'a>(text: &str, later: impl Iterator<Item = &'a str>) -> Option<usize> {
    let quote = text.chars().next().filter(|first| matches!(first, '"' | '\''))?;
    if text[1..].contains(quote) {
        return None;
    }
    let (index, line) = later.enumerate().find(|(_, line)| line.contains(quote))?;
    is_blank(line.split_once(quote)?.1).then_some(index)
}

fn is_blank(rest: &str) -> bool {
    rest.trim_start().chars().next().is_none_or(|first| first == '#')
}

fn value(text: &str, look_up: impl Fn(&str) -> Option<String>) -> Result<String, String> {
    let mut rest = text.trim_start();
    if rest.starts_with('#') && rest.len() < text.len() {
        return Ok(String::new());
    }
    if rest.starts_with(['“', '”', '„', '‘', '’']) {
        return Err("its quotes are curly; write straight ones".into());
    }
    let (mut value, mut quote) = (String::new(), None);
    while let Some(next) = rest.chars().next() {
        rest = &rest[next.len_utf8()..];
        match (next, quote) {
            (_, Some(open)) if next == open => quote = None,
            (_, Some('\'')) => value.push(next),
            ('"' | '\'', None) => quote = Some(next),
            // Any other backslash is kept, for the sake of Windows paths.
            ('\\', _) if rest.starts_with(['"', '\'', '$', ' ']) || (quote.is_some() && rest.starts_with('\\')) => {
                value += &rest[..1];
                rest = &rest[1..];
            }
            ('$', _) if rest.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_' || c == '{') => {
                let (name, after) = match rest.strip_prefix('{') {
                    Some(braced) => braced.split_once('}').ok_or("a `${` is not closed")?,
                    None => take_name(rest),
                };
                value += &look_up(name).ok_or("a `$` names a variable that is not set; single quotes keep a `$`")?;
                rest = after;
            }
            (_, None) if next.is_whitespace() && is_blank(rest) => break,
            _ => value.push(next),
        }
    }
    quote.map_or(Ok(value), |_| Err("a quote is not closed".into()))
}
