//! Counts the values of a JSON or YAML text in one pass over its bytes, with its aliases expanded. A parser takes
//! many seconds, and gigabytes, to reach the limit. The count is close, and the parser's own is the exact one.

use std::collections::HashMap;

use crate::{limits, memory};

/// From a value in the text to the checked network.
const BYTES_PER_VALUE: f64 = 200.0;

/// An anchor whose value has not ended.
struct Open<'a> {
    name: &'a [u8],
    /// The count at its start.
    start: usize,
    brackets: usize,
    /// The column of its key or dash, and whether that is a key.
    indent: usize,
    keyed: bool,
}

#[derive(Default)]
struct Census<'a> {
    values: usize,
    aliases: usize,
    brackets: usize,
    /// The columns of the blocks that are open.
    blocks: Vec<usize>,
    open: Vec<Open<'a>>,
    sizes: HashMap<&'a [u8], usize>,
}

impl<'a> Census<'a> {
    fn close(&mut self, has_ended: impl Fn(&Open) -> bool) {
        while let Some(anchor) = self.open.pop_if(|anchor| has_ended(anchor)) {
            self.sizes.insert(anchor.name, self.values - anchor.start);
        }
    }

    fn past_limit(&self) -> Option<String> {
        if self.values > limits::DOCUMENT_VALUES {
            Some(format!("it has more values than the limit of {}", limits::DOCUMENT_VALUES))
        } else if self.brackets + self.blocks.len() > limits::NESTING {
            Some(format!("it nests deeper than the limit of {}", limits::NESTING))
        } else {
            (self.aliases > limits::YAML_ALIASES)
                .then(|| format!("it has more aliases than the limit of {}", limits::YAML_ALIASES))
        }
    }

    /// Whether the line opens a block of text.
    fn line(&mut self, line: &'a [u8], indent: usize) -> Result<bool, String> {
        let is_blank = |at: usize| line.get(at).is_none_or(u8::is_ascii_whitespace);
        if self.brackets == 0 {
            let dash = line[indent] == b'-' && is_blank(indent + 1);
            self.close(|anchor| indent < anchor.indent || indent == anchor.indent && !(dash && anchor.keyed));
            self.blocks.retain(|&block| block <= indent);
        }
        // `starts`: a value may start here. `column` is that of the last key or dash.
        let (mut at, mut starts, mut word, mut column, mut keyed) = (indent, true, indent, indent, false);
        while let Some(&byte) = line.get(at) {
            let (depth, before) = (self.brackets, self.values);
            match byte {
                b' ' | b'\t' | b'\r' => {}
                b'#' if at == 0 || is_blank(at - 1) => break,
                b'|' | b'>' if starts && depth == 0 => return Ok(true),
                b'"' | b'\'' if starts => {
                    (word, starts, at) = (at, false, at + 1);
                    while line.get(at).is_some_and(|&next| next != byte) {
                        at += 1 + usize::from(byte == b'"' && line[at] == b'\\');
                    }
                }
                b'&' | b'*' if starts => {
                    let length = line[at..].iter().take_while(|byte| !b" \t\r,[]{}".contains(byte)).count();
                    let name = &line[at + 1..at + length];
                    if byte == b'&' {
                        self.open.push(Open { name, start: self.values, brackets: depth, indent: column, keyed });
                    } else {
                        self.values += self.sizes.get(name).unwrap_or(&0);
                        self.aliases += 1;
                    }
                    at += length - 1;
                }
                b'[' | b'{' if starts => {
                    self.brackets += 1;
                    self.values += usize::from(!matches!(line[at + 1..].trim_ascii_start().first(), Some(b']' | b'}')));
                }
                b']' | b'}' if depth > 0 => {
                    self.close(|anchor| anchor.brackets >= depth);
                    (self.brackets, starts) = (depth - 1, false);
                }
                b',' if depth > 0 => {
                    self.close(|anchor| anchor.brackets >= depth);
                    (self.values, starts) = (self.values + 1, true);
                }
                b'-' if starts && depth == 0 && is_blank(at + 1) => {
                    (self.values, column, keyed) = (self.values + 1, at, false)
                }
                b':' if is_blank(at + 1) || depth > 0 && at > 0 && line[at - 1] == b'"' => {
                    (self.values, starts, column, keyed) = (self.values + usize::from(depth == 0), true, word, true);
                }
                _ if starts => (word, starts) = (at, false),
                _ => {}
            }
            if depth == 0
                && self.values > before
                && self.brackets == 0
                && self.blocks.last().is_none_or(|&block| block < column)
            {
                self.blocks.push(column);
            }
            at += 1;
            if self.values > limits::DOCUMENT_VALUES || self.brackets + self.blocks.len() > limits::NESTING {
                self.past_limit().map_or(Ok(()), Err)?;
            }
        }
        self.past_limit().map_or(Ok(false), Err)
    }
}

fn count(text: &str) -> Result<usize, String> {
    // The column of the key that a block of text stands under.
    let (mut census, mut block) = (Census::default(), None);
    for line in text.as_bytes().split(|&byte| byte == b'\n') {
        let Some(indent) = line.iter().position(|byte| !byte.is_ascii_whitespace()) else { continue };
        if line[indent] != b'#' && block.is_none_or(|block| indent <= block) {
            block = census.line(line, indent)?.then_some(indent);
        }
    }
    Ok(census.values)
}

/// Refuses a text that is past a limit, or too large for the memory.
pub fn check(text: &str) -> Result<(), String> {
    if text.len() < 100_000 && !text.contains('&') {
        return Ok(());
    }
    memory::require_to_read(BYTES_PER_VALUE * count(text)? as f64)
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    fn values(value: &Value) -> usize {
        match value {
            Value::Array(items) => items.iter().map(|item| 1 + values(item)).sum(),
            Value::Object(map) => map.values().map(|item| 1 + values(item)).sum(),
            _ => 0,
        }
    }

    #[test]
    fn the_count_is_the_parsers() {
        for text in [
            r#"{"a":[1,2,[3,"x,]\",y"]],"b":{"c":[]}}"#,
            "a: &x [1, 2, 3] # 4, 5\nb: [*x, *x]\nc: it's, [no] list\n",
            "a: &x\n- 1\n- k: 2\n  m: &y\n    - 3\n  n: *y\nb: *x\nc: |\n  [[[, - a: b\nd: -1\n",
            "- &x\n  k: [1,\n   2]\n- *x\n- [&y [1, 2], *y, {a: *x}]\n",
        ] {
            assert_eq!(count(text).unwrap(), values(&serde_saphyr::from_str(text).unwrap()), "{text}");
        }
    }
}
