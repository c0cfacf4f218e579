//! A table's file, as a text or as the cells of a workbook's sheet.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::cell::Row;
use super::workbook;
use crate::case::text::{read_bytes, text_of};
use crate::error::{Error, Problem, Result};
use crate::notes::Note;
use crate::system;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Source {
    Text(Arc<str>),
    Sheet(Arc<[Row]>),
}

impl From<&str> for Source {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

/// The file and the sheet of a path such as `book.xlsx#vessels`.
pub fn split_sheet(path: &Path) -> (&Path, Option<&str>) {
    let at = path.to_str().and_then(|text| Some((text, text.to_ascii_lowercase().rfind(".xlsx#")?)));
    at.filter(|_| !system::exists(path))
        .map_or((path, None), |(text, at)| (Path::new(&text[..at + 5]), Some(&text[at + 6..])))
}

impl Source {
    pub fn read(path: &Path, warnings: &mut Vec<Problem>) -> Result<Self> {
        let (file, sheet) = split_sheet(path);
        let bytes = read_bytes(file)?;
        if sheet.is_none() && !bytes.starts_with(b"PK\x03\x04") {
            return Ok(Self::Text(text_of(&bytes, file, warnings)?.into()));
        }
        let (rows, chosen) = workbook::rows(&bytes, sheet).map_err(|message| Error::input(file.display(), message))?;
        warnings.extend(chosen.map(|sheet| Note::SheetRead { sheet: &sheet }.at(file.display())));
        Ok(Self::Sheet(rows.into()))
    }

    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}
