//! The one place where users' files are read and decoded.

use std::io::Read;
use std::path::Path;

use super::workbook;
use crate::error::{Error, Problem, Result};
use crate::notes::Note;
use crate::{limits, memory};

const ZIP: &[u8] = b"PK\x03\x04";

/// A file's bytes, within the size limit.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let refuse = |message: String| Error::input(path.display(), message);
    let unreadable = |error: std::io::Error| refuse(format!("cannot read this file: {error}"));
    let metadata = std::fs::metadata(path).map_err(unreadable)?;
    if !metadata.is_file() {
        return Err(refuse("this is not a plain file".into()));
    }
    if metadata.len() > limits::FILE_BYTES {
        return Err(refuse(format!(
            "the file has {} MiB; the limit is {} MiB",
            metadata.len() >> 20,
            limits::FILE_BYTES >> 20
        )));
    }
    // Decoding it takes copies.
    memory::require_to_read(4.0 * metadata.len() as f64).map_err(refuse)?;
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limits::FILE_BYTES).read_to_end(&mut bytes))
        .map_err(unreadable)?;
    Ok(bytes)
}

/// A file's text, with `\n` for every kind of line end.
pub fn read_text(path: &Path, warnings: &mut Vec<Problem>) -> Result<String> {
    text_of(&read_bytes(path)?, path, warnings)
}

fn text_of(bytes: &[u8], path: &Path, warnings: &mut Vec<Problem>) -> Result<String> {
    let (text, guessed) = decode(bytes).map_err(|message| Error::input(path.display(), message))?;
    if guessed {
        warnings.push(Note::NotUtf8.at(path.display()));
    }
    Ok(unfenced(&text).unwrap_or(text))
}

/// What was pasted with the fence of a Markdown block around it.
fn unfenced(text: &str) -> Option<String> {
    let inner = text.strip_prefix("```")?.trim_end().strip_suffix("```")?;
    Some(inner[inner.find('\n')?..].into())
}

/// The file and the sheet of a path such as `book.xlsx#vessels`.
pub fn split_sheet(path: &Path) -> (&Path, Option<&str>) {
    let at = path.to_str().and_then(|text| Some((text, text.to_ascii_lowercase().rfind(".xlsx#")?)));
    at.filter(|_| !path.exists()).map_or((path, None), |(text, at)| (Path::new(&text[..at + 5]), Some(&text[at + 6..])))
}

/// The text of a table, which may be a sheet of a workbook.
pub fn read_table(path: &Path, warnings: &mut Vec<Problem>) -> Result<String> {
    let (file, sheet) = split_sheet(path);
    let bytes = read_bytes(file)?;
    if sheet.is_none() && !bytes.starts_with(ZIP) {
        return text_of(&bytes, file, warnings);
    }
    let (text, chosen) = workbook::text(&bytes, sheet).map_err(|message| Error::input(file.display(), message))?;
    warnings.extend(chosen.map(|sheet| Note::SheetRead { sheet: &sheet }.at(file.display())));
    Ok(text)
}

/// UTF-8 or UTF-16, with or without a byte-order mark; anything else is taken for Windows-1252, and
/// then the flag is set.
pub fn decode(bytes: &[u8]) -> Result<(String, bool), String> {
    if bytes.starts_with(ZIP) || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err("this is a spreadsheet or an archive, not text; a table may be saved as .xlsx, without a password, or as CSV".into());
    }
    let head = &bytes[..bytes.len().min(256)];
    let zeros = |parity: usize| 4 * head.iter().skip(parity).step_by(2).filter(|&&b| b == 0).count() > head.len();
    let encoding = match (zeros(0), zeros(1)) {
        (false, true) => encoding_rs::UTF_16LE,
        (true, false) => encoding_rs::UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    let (text, used, _) = encoding.decode(bytes);
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    if text.contains('\0') {
        return Err("this is not text in UTF-8, UTF-16 or a Windows code page; save it as UTF-8".into());
    }
    let plain = text.contains('\r').then(|| text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"));
    Ok((plain.unwrap_or_else(|| text.into()), used == encoding_rs::WINDOWS_1252))
}
