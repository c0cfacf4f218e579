//! The cells of a sheet of an Excel workbook.

use std::collections::{HashMap, HashSet};
use std::io::{self, Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetVisible, Xlsx, XlsxError};

use super::cell::{Cell, Row, Typed, is_error, looks_numeric};
use crate::error::{quoted, suggestion};
use crate::{limits, memory};

/// A cell after its row and its column.
type Placed = ((u32, u32), Cell);

struct Workbook<'a> {
    file: Xlsx<Cursor<&'a [u8]>>,
    /// The sheet that it opens on.
    active: usize,
    /// A library has written it, and left its formulas for Excel to calculate. They hold 0 until then.
    is_uncalculated: bool,
}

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

fn moment(time: &ExcelDateTime) -> Cell {
    let (days, (year, month, day, ..)) = (time.as_f64(), time.to_ymd_hms_milli());
    let is_span = time.is_duration() || days < 1.0;
    let ms = (if is_span { days.abs() } else { days.fract() } * 8.64e7).round() as u64;
    let fraction = format!(".{:03}", ms % 1000);
    let clock = format!(
        "{:02}:{:02}:{:02}{}",
        ms / 3_600_000,
        ms / 60_000 % 60,
        ms / 1000 % 60,
        fraction.trim_end_matches('0').trim_end_matches('.')
    );
    if is_span {
        Cell::new(&format!("{}{clock}", if days < 0.0 { "-" } else { "" }), Typed::Seconds(86_400.0 * days))
    } else {
        Cell::new(format!("{year}-{month:02}-{day:02} {clock}").trim_end_matches(" 00:00:00"), Typed::Text)
    }
}

/// One that is shown in this `format`.
fn number(value: f64, format: &str) -> Cell {
    let plain = |value: f64| format!("{value:?}").trim_end_matches(".0").to_owned();
    // A sign in quotes, or after a backslash, is only printed.
    if format.split('"').step_by(2).any(|part| part.replace("\\%", "").contains('%')) {
        let rounded = format!("{:.13e}", 100.0 * value).parse().unwrap_or(value);
        Cell::new(&(plain(rounded) + "%"), Typed::Share(value))
    } else if value >= 0.0
        && value.fract() == 0.0
        && (2..20).contains(&format.len())
        && format.bytes().all(|byte| byte == b'0')
    {
        Cell::new(&format!("{value:0width$}", width = format.len()), Typed::Number(value))
    } else {
        Cell::new(&plain(value), Typed::Number(value))
    }
}

impl<'a> Workbook<'a> {
    fn open(bytes: &'a [u8]) -> Result<Self, String> {
        check_size(bytes)?;
        let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let settings =
            archive.by_name("xl/workbook.xml").ok().and_then(|part| io::read_to_string(part).ok()).unwrap_or_default();
        let setting = |name: &str| settings.split_once(name)?.1.split(['"', '\'']).nth(1);
        Ok(Self {
            file: Xlsx::new(Cursor::new(bytes)).map_err(damaged)?,
            active: setting(" activeTab").and_then(|tab| tab.parse().ok()).unwrap_or(0),
            is_uncalculated: matches!(setting(" fullCalcOnLoad"), Some("1" | "true")),
        })
    }

    /// The cells of a `sheet` that hold something; at most `most`.
    fn cells(&mut self, sheet: &str, most: usize) -> Result<Vec<Placed>, String> {
        let mut reader = match self.file.worksheet_cells_reader(sheet) {
            Err(XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
            reader => reader.map_err(damaged)?,
        };
        let format_of = |style: &calamine::Style| style.number_format.as_ref().map(|format| format.format_code.clone());
        let formats: Vec<String> = reader.styles().iter().map(|style| format_of(style).unwrap_or_default()).collect();
        let mut styles = HashMap::new();
        while let Some((row, column, style)) = reader.next_style_id().map_err(damaged)? {
            styles.extend(formats[style].contains(['%', '0']).then_some(((row, column), style)));
        }
        drop(reader);
        let mut reader = self.file.worksheet_cells_reader(sheet).map_err(damaged)?;
        let (mut cells, mut length) = (Vec::new(), 0);
        while let Some(found) =
            reader.next_cell_with_formula_metadata().map_err(damaged)?.filter(|_| cells.len() < most)
        {
            let format = styles.get(&found.pos).map_or("", |&style| &formats[style]);
            let is_placeholder = self.is_uncalculated && matches!(found.value, DataRef::Float(0.0) | DataRef::Int(0));
            let cell = match &found.value {
                value if found.formula.is_some() && (is_placeholder || *value == DataRef::Empty) => {
                    Cell::new("=", Typed::Uncalculated)
                }
                DataRef::Empty => continue,
                DataRef::Int(value) => number(*value as f64, format),
                DataRef::Float(value) => number(*value, format),
                DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                    Cell::new(text, Typed::Text)
                }
                DataRef::SharedString(text) => Cell::new(text, Typed::Text),
                DataRef::Bool(flag) => Cell::new(&flag.to_string(), Typed::Text),
                DataRef::DateTime(time) if found.formula.is_some() && self.is_uncalculated && time.as_f64() == 0.0 => {
                    Cell::new("=", Typed::Uncalculated)
                }
                DataRef::DateTime(time) => moment(time),
                DataRef::Error(error) => Cell::new(&error.to_string(), Typed::Text),
            };
            length += cell.text.len() as u64;
            if length > limits::FILE_BYTES {
                return Err(too_large());
            }
            cells.extend((!cell.text.is_empty()).then_some((found.pos, cell)));
        }
        Ok(cells)
    }

    /// The first sheet that shows and holds numbers, and whether there are others. It refuses where another may be meant: one
    /// with like headings, or the one that the workbook opens on.
    fn choose(&mut self) -> Result<(String, bool), String> {
        let (mut tables, mut covers) = (Vec::new(), Vec::new());
        for (index, sheet) in self.file.sheets_metadata().to_vec().into_iter().enumerate().take(100) {
            let first =
                if sheet.visible == SheetVisible::Visible { self.cells(&sheet.name, 1000)? } else { Vec::new() };
            let mut numbers = first.iter().filter(|(_, cell)| cell.typed != Typed::Text || looks_numeric(&cell.text));
            if let (Some(((row, _), _)), Some(_)) = (numbers.next(), numbers.next()) {
                let above = first.iter().filter(|cell| cell.0.0 + 1 == *row);
                tables.push((index, sheet.name, above.map(|cell| cell.1.text.to_lowercase()).collect::<HashSet<_>>()));
            } else if !first.is_empty() {
                covers.push(sheet.name);
            }
        }
        let Some(((_, first, headings), others)) = tables.split_first() else {
            return covers.first().map(|name| (name.clone(), covers.len() > 1)).ok_or("its sheets are empty".into());
        };
        for (index, other, own) in others {
            let found = match *index == self.active {
                _ if 2 * headings.intersection(own).count() >= headings.len() => "hold like tables",
                true => "both hold numbers, and it opens on the second",
                false => continue,
            };
            let sheets = format!("its sheets {} and {} {found}", quoted(first), quoted(other));
            return Err(format!("{sheets}; end the path with the one to read, as in .xlsx#{first}"));
        }
        Ok((first.clone(), tables.len() + covers.len() > 1))
    }

    /// All cells of a `sheet`, in order. One that is merged down several rows holds for each of them.
    fn merged_cells(&mut self, sheet: &str) -> Result<Vec<Placed>, String> {
        let mut cells = self.cells(sheet, usize::MAX)?;
        cells.sort_by_key(|cell| cell.0);
        let stated = cells.len();
        for region in self.file.merge_cells_by_sheet_name(sheet).map_err(damaged)? {
            let Ok(first) = cells[..stated].binary_search_by_key(&region.start, |cell| cell.0) else { continue };
            let (last, cell) = (region.end.0.min(cells[stated - 1].0.0), cells[first].1.clone());
            check_count(cells.len() + last.saturating_sub(region.start.0) as usize)?;
            cells.extend((region.start.0..=last).skip(1).map(|row| ((row, region.start.1), cell.clone())));
        }
        cells.sort_by_key(|cell| cell.0);
        cells.dedup_by_key(|cell| cell.0);
        Ok(cells)
    }
}

fn check_count(cells: usize) -> Result<(), String> {
    if cells > limits::SHEET_CELLS {
        return Err(format!("its table spans more cells than the limit of {}", limits::SHEET_CELLS));
    }
    memory::require_to_read((2 * size_of::<Placed>() * cells) as f64)
}

/// The rows of the sheet called `wanted`, or else of the one that is chosen; and then its name, if there were others.
pub fn rows(bytes: &[u8], wanted: Option<&str>) -> Result<(Vec<Row>, Option<String>), String> {
    let mut workbook = Workbook::open(bytes)?;
    let names = workbook.file.sheet_names();
    let (name, has_others) = match wanted {
        None => workbook.choose()?,
        Some(wanted) => {
            let missing = || {
                format!(
                    "no sheet is called {}; {}",
                    quoted(wanted),
                    suggestion(wanted, names.iter().map(String::as_str))
                )
            };
            (names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase()).ok_or_else(missing)?.clone(), false)
        }
    };
    let cells = workbook.merged_cells(&name)?;
    let rows = || cells.chunk_by(|a, b| a.0.0 == b.0.0);
    check_count(rows().map(|row| row[row.len() - 1].0.1 as usize + 1).sum())?;
    let row = |placed: &[Placed]| {
        let mut cells = vec![Cell::default(); placed[placed.len() - 1].0.1 as usize + 1];
        placed.iter().for_each(|((_, column), cell)| cells[*column as usize] = cell.clone());
        // A comment is a text by itself.
        let is_marked = placed.len() == 1 && cells[0].text.starts_with('#') && !is_error(&cells[0].text);
        Row::new(placed[0].0.0 as usize + 1, cells, is_marked).map(|row| Row { width: usize::MAX, ..row })
    };
    Ok((rows().filter_map(row).collect(), has_others.then_some(name)))
}
