//! A sheet of an Excel workbook, as the text of a table: a line for each row, and [`CELL_END`] after each cell.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetVisible, Xlsx, XlsxError};

use crate::error::{quoted, suggestion};
use crate::{limits, memory};

/// ASCII's unit separator, which no one types.
pub const CELL_END: char = '\u{1f}';

/// The row and the column, and the text.
type Cell = ((u32, u32), String);
type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn damaged(error: impl std::fmt::Display) -> String {
    format!("this is not a workbook that can be read ({error}); save it as .xlsx or as CSV")
}

fn too_large() -> String {
    format!("it unpacks to more than the limit of {} MiB", limits::FILE_BYTES >> 20)
}

/// Unpacks the archive to nowhere first, as the sizes that it states may be false.
fn check_size(bytes: &[u8]) -> Result<(), String> {
    let (mut archive, mut left) = (zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?, limits::FILE_BYTES);
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        left.checked_sub(part.size()).ok_or_else(too_large)?;
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(damaged)?;
        left = left.checked_sub(size).ok_or_else(too_large)?;
    }
    memory::require_to_read(10.0 * (limits::FILE_BYTES - left) as f64)
}

/// What cannot be taken for a number reads as words that say why.
fn cell_text(value: &DataRef, has_formula: bool) -> String {
    let text = match value {
        DataRef::Empty if has_formula => "a formula without its value: open and save the workbook".into(),
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => format!("{number:?}").trim_end_matches(".0").into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
            let date = if moment.as_f64() >= 1.0 { format!("{year}-{month:02}-{day:02} ") } else { String::new() };
            format!("{date}{hour:02}:{minute:02}:{second:02}").trim_end_matches(" 00:00:00").into()
        }
        DataRef::Error(error) => error.to_string(),
    };
    let text = text.replace(|c: char| c.is_control(), " ");
    if text.contains('"') { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// The cells that hold something; at most `most`.
fn cells(workbook: &mut Workbook, sheet: &str, most: usize) -> Result<Vec<Cell>, String> {
    let mut reader = match workbook.worksheet_cells_reader(sheet) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
        reader => reader.map_err(damaged)?,
    };
    let (mut cells, mut length) = (Vec::new(), 0);
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)?.filter(|_| cells.len() < most) {
        let text = cell_text(&cell.value, cell.formula.is_some());
        length += text.len() as u64;
        if length > limits::FILE_BYTES {
            return Err(too_large());
        }
        cells.extend((!text.is_empty()).then_some((cell.pos, text)));
    }
    Ok(cells)
}

/// The text of the sheet called `wanted`, or else of the first that shows and holds numbers; and then the name
/// of that, if there were others. It refuses to choose between two with like headings.
pub fn text(bytes: &[u8], wanted: Option<&str>) -> Result<(String, Option<String>), String> {
    check_size(bytes)?;
    let mut workbook: Workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let (sheets, mut chosen, mut covers) = (workbook.sheets_metadata().to_vec(), Vec::new(), Vec::new());
    let mut headings: Vec<Vec<String>> = Vec::new();
    for sheet in sheets.iter().take(100) {
        if let Some(wanted) = wanted {
            chosen.extend((sheet.name.to_lowercase() == wanted.to_lowercase()).then_some(sheet.name.as_str()));
        } else if sheet.visible == SheetVisible::Visible {
            let first = cells(&mut workbook, &sheet.name, 1000)?;
            let numbers = first.iter().filter(|cell| cell.1.parse::<f64>().is_ok()).count();
            if let Some(row) =
                first.iter().find(|cell| numbers > 1 && cell.1.parse::<f64>().is_ok()).map(|cell| cell.0.0)
            {
                headings
                    .push(first.iter().filter(|cell| cell.0.0 + 1 == row).map(|cell| cell.1.to_lowercase()).collect());
            }
            (if numbers > 1 { &mut chosen } else { &mut covers }).extend(first.first().map(|_| sheet.name.as_str()));
        }
    }
    let is_alike =
        |other: &usize| 2 * headings[0].iter().filter(|it| headings[*other].contains(it)).count() >= headings[0].len();
    if let Some([first, second]) = (1..headings.len()).find(is_alike).map(|other| [chosen[0], chosen[other]]) {
        let found = format!("its sheets {} and {} hold like tables", quoted(first), quoted(second));
        return Err(format!("{found}; end the path with the one to read, as in .xlsx#{first}"));
    }
    chosen.append(&mut covers);
    let name = *chosen.first().ok_or_else(|| match wanted {
        Some(wanted) => format!(
            "no sheet is called {}; {}",
            quoted(wanted),
            suggestion(wanted, sheets.iter().map(|sheet| sheet.name.as_str()))
        ),
        None => "its sheets are empty".into(),
    })?;
    let mut cells = cells(&mut workbook, name, usize::MAX)?;
    cells.sort_by_key(|cell| cell.0);
    // A cell that is merged down several rows holds for each of them.
    let (stated, mut length) = (cells.len(), 0);
    for region in workbook.merge_cells_by_sheet_name(name).map_err(damaged)? {
        let Ok(first) = cells[..stated].binary_search_by_key(&region.start, |cell| cell.0) else { continue };
        for row in (region.start.0..=region.end.0.min(cells[stated - 1].0.0)).skip(1) {
            length += 64 + cells[first].1.len() as u64;
            if length > limits::FILE_BYTES {
                return Err(too_large());
            }
            cells.push(((row, region.start.1), cells[first].1.clone()));
        }
    }
    cells.sort_by_key(|cell| cell.0);
    cells.dedup_by_key(|cell| cell.0);
    let (mut text, mut at) = (String::new(), (0, 0));
    for ((row, column), cell) in cells {
        let (rows, columns) = (row - at.0, if row > at.0 { column } else { column - at.1 });
        if text.len() as u64 + u64::from(rows) + u64::from(columns) > limits::FILE_BYTES {
            return Err(too_large());
        }
        text.extend(std::iter::repeat_n('\n', rows as usize).chain(std::iter::repeat_n(CELL_END, columns as usize)));
        text.extend(cell.chars().chain([CELL_END]));
        at = (row, column + 1);
    }
    Ok((text + "\n", chosen.get(1).map(|_| name.into())))
}
