//! Names the field at fault from the position of a `serde_json` error.
//!
//! Tracking the path while decoding would compile every model a second time.

use std::fmt::Write;

use serde_json::error::Category;

/// `serde_json` decodes nothing deeper, though it skips unknown fields to any depth.
const MAX_DEPTH: usize = 128;

/// The path of the value that `error` is about, such as `result.transfers[2].amount`.
///
/// `is_refused` says whether the same decoder finds bad data in a prefix of `json`, before it runs out of input.
pub(super) fn of_error<'a>(json: &'a str, error: &serde_json::Error, is_refused: &dyn Fn(&'a str) -> bool) -> String {
    let read = json[..offset_of(json, error)].trim_end();
    match error.classify() {
        Category::Data => path_at_end(shortest_refused(json, read, is_refused)),
        _ => path_at_end(read),
    }
}

fn offset_of(json: &str, error: &serde_json::Error) -> usize {
    let earlier_lines = json.split_inclusive('\n').take(error.line().saturating_sub(1));
    json.floor_char_boundary(earlier_lines.map(str::len).sum::<usize>() + error.column())
}

/// The reported position can be one token off: `serde_json` may have read the delimiter after a bad value, or only
/// peeked at the bracket that opens one.
fn shortest_refused<'a>(json: &'a str, read: &'a str, is_refused: &dyn Fn(&'a str) -> bool) -> &'a str {
    if let Some(shorter) = read.strip_suffix(['}', ']', ','])
        && is_refused(shorter)
    {
        return shorter.trim_end();
    }
    let rest = json[read.len()..].trim_start();
    match rest.strip_prefix(['{', '[']) {
        Some(after) if !read.is_empty() && !is_refused(read) => &json[..json.len() - after.len()],
        _ => read,
    }
}

enum Step<'a> {
    /// In an object, with the quoted key of the current member once that has been read.
    Key(Option<&'a str>),
    Index(usize),
}

/// The path of the value that the last token of `prefix` belongs to.
fn path_at_end(prefix: &str) -> String {
    let prefix = prefix.strip_suffix(['{', '[']).unwrap_or(prefix);
    let (mut steps, mut too_deep, mut at) = (Vec::new(), 0_usize, 0);
    while let Some(&byte) = prefix.as_bytes().get(at) {
        let end = if byte == b'"' { end_of_string(prefix, at) } else { at + 1 };
        match (byte, steps.last_mut()) {
            (b'}' | b']', _) if too_deep > 0 => too_deep -= 1,
            (b'}' | b']', _) => drop(steps.pop()),
            (b'{' | b'[', _) if too_deep > 0 => too_deep += 1,
            (b'{' | b'[', _) => match steps.len() {
                MAX_DEPTH => too_deep = 1,
                _ => steps.push(if byte == b'{' { Step::Key(None) } else { Step::Index(0) }),
            },
            _ if too_deep > 0 => {}
            (b'"', Some(Step::Key(key @ None))) => *key = Some(&prefix[at..end]),
            (b',', Some(Step::Key(key))) => *key = None,
            (b',', Some(Step::Index(index))) => *index += 1,
            _ => {}
        }
        at = end;
    }
    spell(&steps)
}

/// Just past the quote that closes the string at `start`, or the end of `json`.
fn end_of_string(json: &str, start: usize) -> usize {
    let mut at = start + 1;
    while let Some(found) = json.as_bytes().get(at..).and_then(|rest| memchr::memchr2(b'"', b'\\', rest)) {
        if json.as_bytes()[at + found] == b'"' {
            return at + found + 1;
        }
        at += found + 2;
    }
    json.len()
}

fn spell(steps: &[Step<'_>]) -> String {
    let mut path = String::new();
    for step in steps {
        let _ = match step {
            Step::Index(index) => write!(path, "[{index}]"),
            Step::Key(quoted) => match quoted.and_then(|quoted| serde_json::from_str::<String>(quoted).ok()) {
                Some(key) if path.is_empty() => write!(path, "{key}"),
                Some(key) => write!(path, ".{key}"),
                None => break,
            },
        };
    }
    path
}
