//! Whether a path lies within a folder, by its text alone.
//!
//! The gateway does not know how the upstream reads a path, so it must be inside by each reading:
//! with a backslash as a separator and as a letter, and with percent escapes decoded and as they are.

use percent_encoding::percent_decode_str;

const BOTH_SLASHES: &[char] = &['/', '\\'];

pub(super) struct Folder {
    /// A Windows drive's letter, in upper case.
    drive: Option<u8>,
    steps: Vec<String>,
}

impl Folder {
    pub fn parse(text: &str) -> Option<Self> {
        let drive = drive_of(text);
        let steps = match drive {
            Some(_) => resolve(&text[2..], BOTH_SLASHES)?,
            None => resolve(text, &['/']).filter(|_| !text.contains('\\'))?,
        };
        Some(Self { drive, steps: steps.into_iter().map(str::to_owned).collect() })
    }

    /// The folder itself counts. A relative path does not, since only the upstream knows its start.
    pub fn holds(&self, path: &str) -> bool {
        self.holds_as_written(path)
            && (!path.contains('%')
                || self.holds_as_written(&percent_decode_str(path).decode_utf8_lossy()))
    }

    fn holds_as_written(&self, path: &str) -> bool {
        let is_inside = |path: &str, separators: &[char]| {
            resolve(path, separators).is_some_and(|steps| {
                steps.len() >= self.steps.len()
                    && self.steps.iter().zip(steps).all(|(own, step)| own == step)
            })
        };
        match self.drive {
            Some(_) => drive_of(path) == self.drive && is_inside(&path[2..], BOTH_SLASHES),
            None => {
                is_inside(path, &['/']) && (!path.contains('\\') || is_inside(path, BOTH_SLASHES))
            }
        }
    }
}

fn drive_of(path: &str) -> Option<u8> {
    match path.as_bytes() {
        [letter, b':', ..] if letter.is_ascii_alphabetic() => Some(letter.to_ascii_uppercase()),
        _ => None,
    }
}

/// The names that lead from the root to a full path, or `None` if that is in doubt.
fn resolve<'a>(path: &'a str, separators: &[char]) -> Option<Vec<&'a str>> {
    /// No system takes a longer path.
    const MAX_BYTES: usize = 128 << 10;
    if path.len() > MAX_BYTES || path.contains(char::is_control) {
        return None;
    }
    // Windows and some servers trim these, which makes `..` of a name such as `.. `.
    let is_trimmed = |c: char| c.is_whitespace() || matches!(c, '.' | '"' | '\'' | '\u{feff}');
    let mut steps = Vec::new();
    for step in path.strip_prefix(separators)?.split(separators) {
        match step {
            "" | "." => {}
            ".." => _ = steps.pop(),
            _ if step.chars().all(is_trimmed) => return None,
            _ => steps.push(step),
        }
    }
    Some(steps)
}
