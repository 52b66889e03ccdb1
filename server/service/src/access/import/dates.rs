//! Reads expiry dates in their usual spellings. A date that could mean two days is never guessed.

use chrono::{DateTime, Datelike, FixedOffset, Month, NaiveDate, NaiveTime, TimeDelta, Weekday};
use toolgate_types::{DateOrder, Time};

use super::quoted;

/// The spellings, in lower case, that mean that a role does not expire.
const NEVER: &[&str] =
    &["", "-", "–", "—", "never", "none", "null", "n/a", "permanent", "no expiry"];

/// Why a cell cannot be taken as an expiry date.
pub(super) struct DateError {
    pub message: String,
    /// Whether the cell could mean two days, so that choosing a `date_order` would settle it.
    pub is_ambiguous: bool,
}

/// What one cell can mean.
#[derive(Clone, Copy)]
enum Reading {
    Never,
    At(Time),
    /// The date starts with two numbers, either of which could be the day. Each field holds the
    /// moment for one order, or `None` if that order gives no valid date.
    Either {
        day_first: Option<Time>,
        month_first: Option<Time>,
    },
}

/// The last moment that the text could mean.
pub(super) fn latest(text: &str) -> Option<Time> {
    match read(text)? {
        Reading::At(at) => Some(at),
        Reading::Either { day_first, month_first } => day_first.max(month_first),
        Reading::Never => None,
    }
}

/// Whether the text is a date, or one of the ways to say that there is none.
pub(super) fn is_readable(text: &str) -> bool {
    read(text).is_some()
}

/// The offset that a heading such as `End (UTC+10)` gives for its column.
pub(super) fn offset_in(heading: &str) -> Option<String> {
    let heading = heading.to_lowercase().replace(' ', "");
    let (_, rest) = heading.split_once("utc").or_else(|| heading.split_once("gmt"))?;
    let digits = rest.strip_prefix(['+', '-'])?;
    let length = digits.find(|c: char| !c.is_ascii_digit() && c != ':').unwrap_or(digits.len());
    let zero = if digits.find(':') == Some(1) { "0" } else { "" };
    (length > 0).then(|| format!("{}{zero}{}", &rest[..1], &digits[..length]))
}

/// Gives the column's offset to a time of day that has no zone of its own.
pub(super) fn in_zone(cell: String, offset: Option<&str>) -> String {
    let clock = cell.split_once(':').map(|(_, clock)| clock.to_lowercase());
    let has_no_zone = clock.is_some_and(|clock| !clock.contains(['+', '-', 'z', 'u', 'g']));
    match offset.filter(|_| has_no_zone) {
        Some(offset) => format!("{cell} {offset}"),
        None => cell,
    }
}

/// Whether the column's short dates, such as 30-12-31, would all be valid and in the future if
/// their year came first. With slashes or dots, a two-digit year is taken to come last.
fn may_start_with_years(cells: &[(usize, &str)], now: Time) -> bool {
    let mut short = cells
        .iter()
        .filter(|(_, text)| matches!(read(text), Some(Reading::Either { .. })))
        .peekable();
    short.peek().is_some()
        && short.all(|(_, text)| {
            text.get(2..3) == Some("-") && latest(&format!("20{text}")) > Some(now)
        })
}

/// Reads a whole column of `(line, text)` at once, since a date that shows whether the day or the
/// month comes first settles that for all the others. `Ok(None)` means no expiry.
pub(super) fn column(
    cells: &[(usize, &str)],
    chosen: Option<DateOrder>,
    now: Time,
) -> Vec<Result<Option<Time>, DateError>> {
    let readings: Vec<_> = cells.iter().map(|(_, text)| read(text)).collect();
    let year_unknown = chosen.is_none() && may_start_with_years(cells, now);
    let shown = cells.iter().zip(&readings).find_map(|((line, _), reading)| match reading {
        Some(Reading::Either { day_first: Some(_), month_first: None }) => {
            Some((DateOrder::DayFirst, format!("row {line}")))
        }
        Some(Reading::Either { day_first: None, month_first: Some(_) }) => {
            Some((DateOrder::MonthFirst, format!("row {line}")))
        }
        _ => None,
    });
    let order = chosen.map(|order| (order, "date_order".to_owned())).or(shown);

    let settle = |((_, text), reading): (&(usize, &str), Option<Reading>)| {
        let fault = |rule: &str| DateError {
            message: format!("expires_at {} {rule}", quoted(text)),
            is_ambiguous: false,
        };
        let ambiguous = |rule: &str| DateError { is_ambiguous: true, ..fault(rule) };
        match (reading, &order) {
            (None, _) if text.parse::<f64>().is_ok() => {
                Err(fault("is a number. Format the column as a date, and save again."))
            }
            (Some(Reading::Either { .. }), _) if year_unknown => Err(ambiguous(
                "is ambiguous: its year may come first or last. Write the year with four digits, \
                 or set date_order.",
            )),
            (None, _) => Err(fault(
                "is not a date that can be read for certain. Write it like 2030-12-31 or \
                 2030-12-31 17:00 +01:00.",
            )),
            (Some(Reading::Never), _) => Ok(None),
            (Some(Reading::At(at)), _) => Ok(Some(at)),
            (Some(Reading::Either { day_first, month_first }), None)
                if day_first == month_first =>
            {
                Ok(day_first)
            }
            (Some(Reading::Either { .. }), None) => Err(ambiguous(
                "is ambiguous: no date in the file shows whether the day or the month comes \
                 first. Write it like 2030-12-31, or set date_order.",
            )),
            (Some(Reading::Either { day_first, month_first }), Some((order, source))) => {
                let (at, first) = match order {
                    DateOrder::DayFirst => (day_first, "day"),
                    DateOrder::MonthFirst => (month_first, "month"),
                };
                at.map(Some).ok_or_else(|| {
                    fault(&format!(
                        "does not fit {source}, which puts the {first} first. Use one order."
                    ))
                })
            }
        }
    };
    cells.iter().zip(readings).map(settle).collect()
}

fn read(text: &str) -> Option<Reading> {
    let text = text.trim_start_matches('\'').to_lowercase();
    if NEVER.contains(&text.as_str()) {
        return Some(Reading::Never);
    }
    let (date, clock) = match text.find(':') {
        Some(colon) => {
            let (date, clock) =
                text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
            (date, Some(read_clock(clock)?))
        }
        None => (text.as_str(), None),
    };
    let moment = |year: &str, month: u32, day: &str| {
        let century = match year.len() {
            2 => 2000,
            4 => 0,
            _ => return None,
        };
        let date =
            NaiveDate::from_ymd_opt(century + year.parse::<i32>().ok()?, month, day.parse().ok()?)?;
        let at = match clock {
            Some((time, zone)) => date.and_time(time).and_local_timezone(zone).single()?.to_utc(),
            // A date alone lasts through that day.
            None => date.succ_opt()?.and_time(NaiveTime::MIN).and_utc(),
        };
        Some(if at.year() > 9999 { DateTime::from_timestamp(253_402_300_799, 0)? } else { at })
    };
    let numeric = |year, month: &str, day| moment(year, month.parse().ok()?, day);

    let (numbers, month) = words(date)?;
    let at = match (numbers.as_slice(), month) {
        (&[year, day], Some(month)) if year.len() == 4 => moment(year, month, day),
        (&[day, year], Some(month)) => moment(year, month, day),
        (&[year, month, day], None) if year.len() == 4 => numeric(year, month, day),
        (&[all], None) if all.len() == 8 && all.starts_with("20") => {
            numeric(&all[..4], &all[4..6], &all[6..])
        }
        (&[first, second, year], None) => {
            let day_first = numeric(year, second, first);
            let month_first = numeric(year, first, second);
            return day_first.or(month_first).map(|_| Reading::Either { day_first, month_first });
        }
        _ => None,
    };
    at.map(Reading::At)
}

/// Splits a date into its numbers, and its month if that is written as a word.
fn words(date: &str) -> Option<(Vec<&str>, Option<u32>)> {
    let mut month = None;
    for word in date.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()) {
        let filler = ["st", "nd", "rd", "th", "of", "at", "t", "年", "月", "日"].contains(&word);
        if !filler && word.parse::<Weekday>().is_err() {
            let named: Month = if word == "sept" { "sep" } else { word }.parse().ok()?;
            month.replace(named.number_from_month()).is_none().then_some(())?;
        }
    }
    Some((
        date.split(|c: char| !c.is_ascii_digit()).filter(|number| !number.is_empty()).collect(),
        month,
    ))
}

/// Reads a time of day, which is in UTC unless it has an offset.
fn read_clock(clock: &str) -> Option<(NaiveTime, FixedOffset)> {
    let clock: String = clock.split_whitespace().collect();
    let clock = clock.replace("a.m.", "am").replace("p.m.", "pm");
    let (time, offset) = clock.split_at(clock.find(['+', '-']).unwrap_or(clock.len()));
    let time = ["z", "utc", "gmt"].iter().find_map(|zone| time.strip_suffix(zone)).unwrap_or(time);
    let formats = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%P", "%I:%M%P"];
    let time = formats.iter().find_map(|format| NaiveTime::parse_from_str(time, format).ok())?;
    let zone = match offset.len() {
        0 => FixedOffset::east_opt(0)?,
        2 | 3 => {
            FixedOffset::east_opt(TimeDelta::hours(offset.parse().ok()?).num_seconds() as i32)?
        }
        5 | 6 => offset.parse().ok()?,
        _ => return None,
    };
    Some((time, zone))
}
