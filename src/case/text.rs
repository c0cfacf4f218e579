//! The one place where users' files are read and decoded.

use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, Problem, Result};
use crate::notes::Note;
use crate::{limits, memory, system};

/// A file's bytes, within the size limit.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let refuse = |message: String| Error::input(path.display(), message);
    let unreadable = |error: std::io::Error| refuse(format!("cannot read this file: {error}"));
    let size = system::file_size(path).map_err(unreadable)?.ok_or_else(|| refuse("this is not a plain file".into()))?;
    if size > limits::FILE_BYTES {
        return Err(refuse(format!("the file has {} MiB; the limit is {} MiB", size >> 20, limits::FILE_BYTES >> 20)));
    }
    // Decoding it takes copies.
    memory::require_to_read(4.0 * size as f64).map_err(refuse)?;
    system::read(path, limits::FILE_BYTES).map_err(unreadable)
}

/// A file's text, with `\n` for every kind of line end.
pub fn read_text(path: &Path, warnings: &mut Vec<Problem>) -> Result<String> {
    text_of(&read_bytes(path)?, path, warnings)
}

/// The same of its `bytes`.
pub fn text_of(bytes: &[u8], path: &Path, warnings: &mut Vec<Problem>) -> Result<String> {
    let (text, encoding) = decode(bytes).map_err(|message| Error::input(path.display(), message))?;
    if ![UTF_8, UTF_16LE, UTF_16BE].contains(&encoding) {
        warnings.push(Note::NotUtf8 { encoding: &encoding.name().replace("windows", "Windows") }.at(path.display()));
    }
    Ok(text)
}

/// With the encoding that it is in.
pub fn decode(bytes: &[u8]) -> Result<(String, &'static Encoding), String> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // It would weigh every code page through all of a valid text, only to call it UTF-8, as it does an empty one.
    detector.feed(if str::from_utf8(bytes).is_ok() { &[] } else { bytes }, true);
    // A Western domain favours Windows-1252 where a few letters leave the code page open. A byte-order mark decides.
    let (text, encoding, _) = detector.guess(Some(b"uk"), Utf8Detection::Allow).decode(bytes);
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    if text.contains('\0') {
        return Err(
            "this is not text, or is UTF-16 without its byte-order mark; save it as UTF-8. A table may also be .xlsx, \
                    without a password"
                .into(),
        );
    }
    Ok((text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"), encoding))
}
