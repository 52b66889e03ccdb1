use std::io::{Cursor, Write};

use super::{assert_refused, read};

/// Each sheet is the XML inside its `worksheet`. Style 1 is a date.
fn workbook(sheets: &[&str]) -> Vec<u8> {
    let each = |item: fn(usize) -> String| String::from_iter((0..sheets.len()).map(item));
    let relation = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let listed = each(|n| format!(r#"<sheet name="S{n}" sheetId="{n}" r:id="r{n}"/>"#));
    let linked = each(|n| {
        format!(r#"<Relationship Id="r{n}" Type="R/worksheet" Target="worksheets/{n}.xml"/>"#)
    });
    let mut parts = vec![
        (
            "_rels/.rels".to_owned(),
            format!(
                r#"<Relationships><Relationship Id="w" Type="{relation}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
            ),
        ),
        (
            "xl/workbook.xml".into(),
            format!(r#"<workbook xmlns:r="{relation}"><sheets>{listed}</sheets></workbook>"#),
        ),
        (
            "xl/_rels/workbook.xml.rels".into(),
            format!(
                "<Relationships>{}</Relationships>",
                linked.replace("R/", &format!("{relation}/"))
            ),
        ),
        (
            "xl/styles.xml".into(),
            r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#
                .into(),
        ),
    ];
    parts.extend(sheets.iter().enumerate().map(|(n, xml)| {
        (format!("xl/worksheets/{n}.xml"), format!("<worksheet>{xml}</worksheet>"))
    }));
    let mut file = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, xml) in parts {
        file.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        file.write_all(xml.as_bytes()).unwrap();
    }
    file.finish().unwrap().into_inner()
}

/// Text cells from column A on, then `more` as it is.
fn row(number: u32, texts: &[&str], more: &str) -> String {
    let cells = ('A'..).zip(texts).map(|(column, text)| {
        format!(r#"<c r="{column}{number}" t="inlineStr"><is><t>{text}</t></is></c>"#)
    });
    format!(r#"<row r="{number}">{}{more}</row>"#, String::from_iter(cells))
}

#[test]
fn the_sheet_with_a_header_is_read_with_its_dates_and_merged_cells() {
    let rows = [
        row(1, &["Exceptions"], ""),
        row(3, &["E-mail", "Role", "Expires"], ""),
        row(4, &["a@example.com", "viewer"], r#"<c r="C4" s="1"><v>47931</v></c>"#),
        row(5, &["b@example.com", "viewer"], r#"<c r="C5" s="1"/>"#),
        row(6, &["c@example.com", "viewer"], r#"<c r="C6" s="1"><v>47931.75</v></c>"#),
        row(7, &["d@example.com", "viewer"], r#"<c r="C7"><f>TODAY()+7</f></c>"#),
        row(1_000_000, &["e@example.com", "viewer"], ""),
    ];
    let list = format!(
        r#"<sheetData>{}</sheetData><mergeCells><mergeCell ref="C4:C5"/></mergeCells>"#,
        rows.concat()
    );
    let cover = format!("<sheetData>{}</sheetData>", row(1, &["Read me"], ""));
    assert_eq!(
        read(workbook(&[&cover, &list])),
        [
            "4|a@example.com|viewer|2031-03-24|",
            "5|b@example.com|viewer|2031-03-24|",
            "6|c@example.com|viewer|2031-03-24 18:00:00|",
            "7|d@example.com|viewer|=TODAY()+7|",
            "1000000|e@example.com|viewer||"
        ]
    );
    let contacts = row(1, &["Email"], "") + &row(2, &["z@example.com"], "");
    let contacts = format!("<sheetData>{contacts}</sheetData>");
    assert_eq!(read(workbook(&[&contacts, &list])).len(), 5);
    assert_refused(workbook(&[&cover, &contacts]), 1, "Choose the role");
    assert_refused(workbook(&[&list, &list]), 1, "both hold a list");
    assert_refused(workbook(&[&cover]), 1, "header");
    assert_refused(&workbook(&[&list])[..300], 1, "xlsx");
}
