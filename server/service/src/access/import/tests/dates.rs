use toolgate_types::DateOrder;

fn read(column: &[&str], order: Option<DateOrder>) -> Vec<String> {
    let cells: Vec<_> = (2..).zip(column.iter().copied()).collect();
    let dates = crate::access::import::dates::column(
        &cells,
        order,
        "2030-01-01T00:00:00Z".parse().unwrap(),
    );
    let shown = |date: Option<toolgate_types::Time>| {
        date.map_or("never".into(), |at| at.format("%F %R").to_string())
    };
    dates.into_iter().map(|date| date.map_or_else(|error| error.message, shown)).collect()
}

#[test]
fn a_date_alone_lasts_through_that_day() {
    for text in [
        "2031-03-24",
        "2031/3/24",
        "2031.03.24",
        "20310324",
        "24/03/2031",
        "3/24/31",
        "24.03.2031",
        "24. 3. 2031",
        "24-03-2031",
        "24 Mar 2031",
        "24-Mar-31",
        "24MAR2031",
        "March 24, 2031",
        "Monday, March 24th, 2031",
        "2031-Mar-24",
        "2031年3月24日",
    ] {
        assert_eq!(read(&[text], None), ["2031-03-25 00:00"], "{text}");
    }
    assert_eq!(read(&["9999-12-31", "", "Never"], None), ["9999-12-31 23:59", "never", "never"]);
}

#[test]
fn a_time_is_in_utc_unless_it_has_an_offset() {
    for text in [
        "2031-03-24T17:30:00Z",
        "2031-03-24 17:30",
        "2031-03-24T19:30:00.000+02:00",
        "2031-03-24 12:30:00-05",
        "2031-03-24 18:30 UTC+1",
        "3/24/2031 5:30 PM",
        "Mar 24, 2031 at 5:30:00\u{202f}p.m. UTC",
        "Mon, 24 Mar 2031 23:00:00 +0530",
    ] {
        assert_eq!(read(&[text], None), ["2031-03-24 17:30"], "{text}");
    }
}

#[test]
fn the_whole_column_tells_day_from_month() {
    assert_eq!(read(&["03/04/2031", "13/04/2031"], None)[0], "2031-04-04 00:00");
    assert_eq!(read(&["03/04/2031", "04/13/2031"], None)[0], "2031-03-05 00:00");
    assert_eq!(read(&["03/04/2031"], Some(DateOrder::MonthFirst)), ["2031-03-05 00:00"]);
    let unknown = read(&["03/04/2031", "05/05/2031", "2031-04-13"], None);
    assert!(unknown[0].contains("ambiguous"), "{unknown:?}");
    assert_eq!(unknown[1..], ["2031-05-06 00:00", "2031-04-14 00:00"]);
    assert!(read(&["13/04/2031", "04/13/2031"], None)[1].contains("row 2"));
}

#[test]
fn only_a_date_with_two_readings_is_marked_as_ambiguous() {
    let now = "2030-01-01T00:00:00Z".parse().unwrap();
    for (text, expected) in
        [("03/04/2031", true), ("31-12-30", true), ("47931", false), ("date_order", false)]
    {
        let dates = crate::access::import::dates::column(&[(2, text)], None, now);
        let marked = dates[0].as_ref().err().map(|error| error.is_ambiguous);
        assert_eq!(marked, Some(expected), "{text}");
    }
}

#[test]
fn nothing_else_is_guessed() {
    assert!(read(&["47931"], None)[0].contains("is a number"));
    assert!(read(&["31-12-30"], None)[0].contains("ambiguous"));
    assert_eq!(read(&["31-12-30", "15-01-31"], None)[0], "2031-01-01 00:00");
    assert_eq!(read(&["31-12-30"], Some(DateOrder::DayFirst)), ["2031-01-01 00:00"]);
    for text in [
        "2031-02-30",
        "March 2031",
        "24/03",
        "tomorrow",
        "2031-03-24 17:30 CET",
        "17:30",
        "#N/A",
        "2031-03-24 5pm",
    ] {
        assert!(read(&[text], None)[0].contains("is not a date"), "{text}");
    }
}
