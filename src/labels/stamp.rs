//! One date or time as it is written: what each of its pieces means, and so its instant.

use arrayvec::ArrayVec;
use jiff::Timestamp;
use jiff::civil::{Date, ISOWeekDate, Weekday};
use jiff::tz::Offset;

#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "January", "February", "March", "April", "May", "June", "July", "August", "September",
    "October", "November", "December",
];
#[rustfmt::skip]
const WEEKDAYS: [&str; 7] = [
    "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday",
];
/// With their hours east of Greenwich.
#[rustfmt::skip]
const ZONES: [(&str, i32); 14] = [
    ("Z", 0), ("UTC", 0), ("GMT", 0), ("BST", 1), ("CET", 1), ("CEST", 2), ("EST", -5),
    ("EDT", -4), ("CST", -6), ("CDT", -5), ("MST", -7), ("MDT", -6), ("PST", -8), ("PDT", -7),
];
/// A year of two digits lies in the hundred years from this one.
const CENTURY: i32 = 1940;
/// Where a date has no day or no separator, other years make it a code, such as `1001-01`.
const LIKELY_YEARS: std::ops::Range<i32> = 1600..2200;
const EPOCH: Date = Date::constant(1970, 1, 1);

/// How to take the numbers that a date leaves open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    DayFirst,
    MonthFirst,
    /// `24/01/31` has the year first, and `Jan-20` is a day.
    Rare,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Year,
    Quarter,
    Month,
    Week,
    Weekday,
    Day,
    /// `20240131` or `202401`.
    Packed,
    Hour,
    Minute,
    Second,
    Fraction,
    /// AM or PM.
    Half,
    Literal,
}

/// A run of digits, a run of letters, or one other character.
#[derive(Clone, Copy)]
struct Piece<'a> {
    text: &'a str,
    role: Role,
    /// Its number, or that of the month or the weekday which it names.
    value: i32,
    /// `Y` for four digits, `N` for one or two, `P` for six or eight, and `b` for the name of a month.
    shape: u8,
}

/// A text that has the form of a date, of a time of day, or of both.
pub struct Stamp<'a> {
    pieces: ArrayVec<Piece<'a>, 28>,
    /// Seconds east of Greenwich.
    pub offset: i32,
    /// Whether [`Order::MonthFirst`] reads it otherwise than `DayFirst`, and whether `Rare` does.
    pub is_open: [bool; 2],
}

impl<'a> Piece<'a> {
    fn first_of(text: &'a str) -> Option<Self> {
        let run = |is: fn(&u8) -> bool| text.bytes().take_while(is).count();
        let (digits, letters) = (run(u8::is_ascii_digit), run(u8::is_ascii_alphabetic));
        let text = text.get(..digits.max(letters).max(1))?;
        let among = |names: &[&str]| {
            let starts = |name: &&str| {
                name.get(..letters)
                    .is_some_and(|start| start.eq_ignore_ascii_case(text))
            };
            names.iter().position(starts).map(|index| index as i32 + 1)
        };
        let (shape, value) = match (digits, letters) {
            (0, 3..) => (among(&MONTHS).map(|month| (b'b', month)))
                .or_else(|| among(&WEEKDAYS).map(|day| (b'a', day)))
                .unwrap_or((b'?', 0)),
            (0, 0) => (text.as_bytes()[0], 0),
            (0, 1) => (text.as_bytes()[0].to_ascii_lowercase(), 0),
            (0, _) => (b'?', 0),
            (1 | 2, _) => (b'N', text.parse().ok()?),
            (4, _) => (b'Y', text.parse().ok()?),
            (6, _) => (b'P', 100 * text.parse::<i32>().ok()? + 1),
            (8, _) => (b'P', text.parse().ok()?),
            (3 | 5, _) => (b'D', text.parse().ok()?),
            _ => (b'D', 0),
        };
        // Single letters must not pass for the names of months and weekdays.
        let shape = if letters == 1 && shape < b'c' {
            b'?'
        } else {
            shape
        };
        let role = Role::Literal;
        Some(Self {
            text,
            role,
            value,
            shape,
        })
    }

    fn is_digits(&self) -> bool {
        self.shape.is_ascii_uppercase()
    }
}

impl<'a> Stamp<'a> {
    pub fn new(mut text: &'a str, order: Order) -> Option<Self> {
        let mut stamp = Self {
            pieces: ArrayVec::new(),
            offset: 0,
            is_open: [false; 2],
        };
        while !text.is_empty() {
            let piece = Piece::first_of(text)?;
            text = &text[piece.text.len()..];
            stamp.pieces.try_push(piece).ok()?;
        }
        let colon = stamp.pieces.iter().position(|piece| piece.shape == b':');
        let clock = colon.map_or(Some(stamp.pieces.len()), |colon| colon.checked_sub(1))?;
        if colon.is_some() {
            stamp.offset = name_clock(&mut stamp.pieces[clock..])?;
        }
        if colon != Some(1) {
            stamp.is_open = name_date(&mut stamp.pieces[..clock], order)?;
        }
        // `08:00-09:00` is a span, and has no zone.
        (stamp.has_date() || stamp.offset == 0).then_some(stamp)
    }

    /// The roles of the numbers that have one digit, as bits.
    pub fn unpadded(&self) -> u16 {
        let short = self.pieces.iter().filter(|piece| piece.text.len() == 1);
        short.fold(0, |bits, piece| bits | 1 << piece.role as u16)
    }

    pub fn has_date(&self) -> bool {
        self.pieces[0].role != Role::Hour
    }

    /// From the start of 1970 in UTC, if the calendar has such a day. With no zone, it is in UTC.
    pub fn seconds(&self) -> Option<f64> {
        let (mut fields, mut fraction) = ([None; Role::Literal as usize + 1], 0.0);
        for piece in &self.pieces {
            fields[piece.role as usize] = Some(match (piece.role, piece.shape) {
                (Role::Year, b'N') => CENTURY + (piece.value - CENTURY).rem_euclid(100),
                (Role::Fraction, _) => {
                    fraction =
                        piece.text.parse::<f64>().ok()? / 10f64.powi(piece.text.len() as i32);
                    0
                }
                _ => piece.value,
            });
        }
        let of = |role: Role| fields[role as usize];
        // With no year, a leap year has every day.
        let year = of(Role::Year).unwrap_or(2000) as i16;
        let date = match (of(Role::Packed), of(Role::Week), of(Role::Quarter)) {
            _ if !self.has_date() => Ok(EPOCH),
            (Some(all), ..) => Date::new(
                (all / 10_000) as i16,
                (all / 100 % 100) as i8,
                (all % 100) as i8,
            ),
            (_, Some(week), _) => {
                Weekday::from_monday_one_offset(of(Role::Weekday).unwrap_or(1) as i8)
                    .and_then(|day| ISOWeekDate::new(year, week as i8, day))
                    .map(ISOWeekDate::date)
            }
            (.., Some(quarter)) => Date::new(year, (3 * quarter.min(5) - 2) as i8, 1),
            _ => Date::new(
                year,
                of(Role::Month)? as i8,
                of(Role::Day).unwrap_or(1) as i8,
            ),
        };
        let date = date.ok()?;
        let [hour, minute, second] =
            [Role::Hour, Role::Minute, Role::Second].map(|role| of(role).unwrap_or(0));
        let is_plain = !self.has_date() || of(Role::Day).is_some();
        let is_valid = (is_plain || LIKELY_YEARS.contains(&date.year().into()))
            && hour <= of(Role::Half).map_or(if self.has_date() { 24 } else { i32::MAX }, |_| 12)
            && minute < 60
            && second <= 60;
        let hour = of(Role::Half).map_or(hour, |half| hour % 12 + half);
        let clock = 3600 * hour + 60 * minute + second - self.offset;
        is_valid
            .then(|| (date.duration_since(EPOCH).as_secs() + i64::from(clock)) as f64 + fraction)
    }

    /// Another instant in the same form and zone, as nearly as that form can give it.
    pub fn respell(&self, seconds: f64, unpadded: u16) -> Option<String> {
        let instant = Timestamp::from_microsecond((seconds * 1e6).round() as i64).ok()?;
        let time = Offset::from_seconds(self.offset).ok()?.to_datetime(instant);
        let has = |role| self.pieces.iter().any(|piece| piece.role == role);
        let week = time.iso_week_date();
        let year = if has(Role::Week) {
            week.year()
        } else {
            time.year()
        };
        let spell = |piece: &Piece| {
            let width = if unpadded >> piece.role as u16 & 1 == 1 {
                1
            } else {
                2
            };
            let number = |number: i8| format!("{number:0width$}");
            let weekday = time.weekday().to_monday_one_offset();
            match (piece.role, piece.shape) {
                (Role::Year, b'N') => format!("{:02}", year % 100),
                (Role::Year, _) => format!("{year:04}"),
                (Role::Quarter, _) => number((time.month() + 2) / 3),
                (Role::Month, b'b') => name_like(MONTHS[time.month() as usize - 1], piece.text),
                (Role::Month, _) => number(time.month()),
                (Role::Week, _) => number(week.week()),
                (Role::Weekday, b'a') => name_like(WEEKDAYS[weekday as usize - 1], piece.text),
                (Role::Weekday, _) => number(weekday),
                (Role::Day, _) => number(time.day()),
                (Role::Packed, _) => time.strftime(&"%Y%m%d"[..piece.text.len() - 2]).to_string(),
                (Role::Hour, _) if has(Role::Half) => number((time.hour() + 11) % 12 + 1),
                (Role::Hour, _) if self.has_date() => number(time.hour()),
                (Role::Hour, _) => format!("{:0width$}", (seconds / 3600.0) as u32),
                (Role::Minute, _) => number(time.minute()),
                (Role::Second, _) => number(time.second()),
                (Role::Fraction, _) => {
                    let digits = format!("{:09}", time.subsec_nanosecond());
                    format!("{:0<1$}", digits.trim_end_matches('0'), piece.text.len())
                }
                (Role::Half, _) => {
                    name_like(if time.hour() < 12 { "AM" } else { "PM" }, piece.text)
                }
                (Role::Literal, _) => piece.text.to_owned(),
            }
        };
        Some(self.pieces.iter().map(spell).collect())
    }
}

/// `name`, cut short and in the case of `model`.
fn name_like(name: &str, model: &str) -> String {
    let name = if model.len() == 3 { &name[..3] } else { name };
    match model.as_bytes() {
        [b'a'..=b'z', ..] => name.to_lowercase(),
        [_, b'A'..=b'Z', ..] => name.to_uppercase(),
        _ => name.to_owned(),
    }
}

/// Gives the pieces of a date their roles, and says what [is open](Stamp::is_open).
fn name_date(pieces: &mut [Piece], order: Order) -> Option<[bool; 2]> {
    use Role::{Day, Literal, Month, Packed, Quarter, Week, Weekday, Year};
    let is_field = |piece: &Piece| !b" -/.,ta".contains(&piece.shape);
    let shapes = |pieces: &[Piece], is_wanted| -> ArrayVec<u8, 28> {
        let wanted = pieces.iter().filter(|piece| is_field(piece) == is_wanted);
        wanted.map(|piece| piece.shape).collect()
    };
    let (fields, marks) = (shapes(pieces, true), shapes(pieces, false));
    let is_split = matches!(marks[..], [a @ (b'-' | b'/' | b'.'), b, ..] if a == b);
    let is_rare = order == Order::Rare;
    let is_short = |at: usize| pieces.get(at).is_some_and(|piece| piece.text.len() == 2);
    // `1.2.10` is a version.
    let has_short_year =
        is_short(4) && (marks.first() == Some(&b'/') || is_short(0) && is_short(2));
    let either: &[Role] = match order {
        Order::MonthFirst => &[Month, Day, Year],
        _ => &[Day, Month, Year],
    };
    let (roles, is_open): (&[Role], _) = match &fields[..] {
        _ if !is_field(pieces.first()?) && pieces[0].shape != b'a' => return None,
        b"YNN" if is_split => (&[Year, Month, Day], [false; 2]),
        b"NNY" if is_split => (either, [true, false]),
        b"NNN" if is_split && is_rare && is_short(0) => (&[Year, Month, Day], [true; 2]),
        b"NNN" if is_split && !is_rare && has_short_year => (either, [true; 2]),
        b"bN" if is_rare => (&[Month, Day], [false, true]),
        b"Nb" if is_rare => (&[Day, Month], [false, true]),
        b"bN" => (&[Month, Year], [false, true]),
        b"Nb" => (&[Year, Month], [false, true]),
        fixed => {
            let is_pair = matches!(marks[..], [b'-' | b'/']);
            let roles: &[Role] = match fixed {
                b"YN" if is_pair => &[Year, Month],
                b"NY" if is_pair => &[Month, Year],
                b"Yb" => &[Year, Month],
                b"bY" => &[Month, Year],
                b"YmN" => &[Year, Literal, Month],
                b"YqN" => &[Year, Literal, Quarter],
                b"qNY" => &[Literal, Quarter, Year],
                b"NqY" => &[Quarter, Literal, Year],
                b"YwN" | b"YwNN" => &[Year, Literal, Week, Weekday],
                b"YbN" => &[Year, Month, Day],
                b"NbY" | b"NbN" => &[Day, Month, Year],
                b"bNY" | b"bNN" => &[Month, Day, Year],
                b"P" => &[Packed],
                _ => return None,
            };
            (roles, [false; 2])
        }
    };
    let mut roles = roles.iter();
    for piece in pieces {
        match piece.shape {
            b'a' => piece.role = Weekday,
            _ if is_field(piece) => piece.role = *roles.next()?,
            _ => {}
        }
    }
    Some(is_open)
}

/// Likewise for a time of day. It gives the offset of the zone.
fn name_clock(pieces: &mut [Piece]) -> Option<i32> {
    let mut at = 0;
    let fields = [
        (Role::Hour, ""),
        (Role::Minute, ":"),
        (Role::Second, ":"),
        (Role::Fraction, ".,"),
    ];
    for (role, marks) in fields {
        let next = at + usize::from(role != Role::Hour);
        let is_marked = |mark: &Piece| role == Role::Hour || marks.contains(mark.text);
        let fits = |piece: &Piece| match role {
            Role::Hour => piece.is_digits() && piece.text.len() < 6,
            Role::Fraction => piece.is_digits(),
            _ => piece.shape == b'N' && piece.text.len() == 2,
        };
        if !(pieces.get(at).is_some_and(is_marked) && pieces.get(next).is_some_and(fits)) {
            break;
        }
        pieces[next].role = role;
        at = next + 1;
    }
    let (mut offset, mut sign, mut unit) = (0, 0, 3600);
    for piece in &mut pieces[at..] {
        let is = |word: &str| piece.text.eq_ignore_ascii_case(word);
        match piece.shape {
            b' ' => {}
            b'+' | b'-' if sign == 0 => sign = if is("+") { 1 } else { -1 },
            b':' if sign != 0 => unit /= 60,
            b'N' if sign != 0 => offset += sign * unit * piece.value,
            b'Y' if sign != 0 => {
                offset += sign * (piece.value / 100 * 3600 + piece.value % 100 * 60)
            }
            _ if is("AM") || is("PM") => {
                (piece.value, piece.role) = (if is("PM") { 12 } else { 0 }, Role::Half)
            }
            // A name after the digits of a zone only repeats them.
            _ => offset += (1 - sign * sign) * 3600 * ZONES.iter().find(|zone| is(zone.0))?.1,
        }
    }
    (at >= 3 && offset.abs() <= 14 * 3600).then_some(offset)
}
