//! Mends what people type into JSON and YAML, where that has one meaning. Lines keep their numbers.

use std::borrow::Cow;

use serde::de::IgnoredAny;

/// Without comments, and without commas before a closing bracket.
pub fn json(text: &str) -> Cow<'_, str> {
    if serde_json::from_str::<IgnoredAny>(text).is_ok() {
        return text.into();
    }
    let (mut plain, mut rest, mut comma) = (String::with_capacity(text.len()), text, None);
    while let Some(first) = rest.chars().next() {
        let comment = match first {
            '/' if rest.starts_with("/*") => rest[2..].find("*/").map(|end| end + 4).or(Some(rest.len())),
            '#' | '/' if first == '#' || rest.starts_with("//") => rest.find('\n').or(Some(rest.len())),
            _ => None,
        };
        // The opening quote passes as if it were escaped.
        let mut escaped = true;
        let closes = |c: char| {
            let closes = !escaped && c == '"';
            escaped = !escaped && c == '\\';
            closes
        };
        let length = comment.or_else(|| (first == '"').then(|| rest.find(closes).map_or(rest.len(), |end| end + 1)));
        let token;
        (token, rest) = rest.split_at(length.unwrap_or(first.len_utf8()));
        if comment.is_some() || first.is_whitespace() {
            plain.extend(token.chars().map(|c| if c == '\n' { c } else { ' ' }));
            continue;
        }
        if let (Some(at), ']' | '}') = (comma, first) {
            plain.replace_range(at..=at, " ");
        }
        comma = (first == ',').then_some(plain.len());
        plain += token;
    }
    plain.into()
}

/// With plain spaces after colons, and for the indentation if that is all tabs.
pub fn yaml(text: &str) -> Cow<'_, str> {
    if !text.contains("\n\t") && !text.contains(":\u{a0}") {
        return text.into();
    }
    let tabs_alone = text.lines().all(|line| !line.trim_start_matches('\t').starts_with(' '));
    let line = |line: &str| {
        let rest = if tabs_alone { line.trim_start_matches('\t') } else { line };
        "  ".repeat(line.len() - rest.len()) + &rest.replace(":\u{a0}", ": ")
    };
    text.split_inclusive('\n').map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_stay_as_they_are() {
        let typed = "// a\n{\"a\\\\\": \"/* ,] # \\\"//\", /* b\n*/ \"c\": [1, 2, ], # d\n}";
        let read: serde_json::Value = serde_json::from_str(&json(typed)).unwrap();
        assert_eq!(read, serde_json::json!({"a\\": "/* ,] # \"//", "c": [1, 2]}));
        assert_eq!(json(typed).lines().count(), 4);
        assert_eq!(yaml("a:\n\tb:\u{a0}c\u{a0}d\n"), "a:\n  b: c\u{a0}d\n");
        assert_eq!(yaml("a:\n\tb:\n    c: 1"), "a:\n\tb:\n    c: 1");
    }
}
