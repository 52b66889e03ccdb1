use proptest::{prelude::*, test_runner::RngSeed};

use super::{assert_refused, read};

const SAMPLE: &str = "email,role,expires_at,note\nzoë@example.com,editor,2031-01-31,€5 a day\n";
const READ: [&str; 1] = ["2|zoë@example.com|editor|2031-01-31|€5 a day"];

#[test]
fn every_encoding_separator_and_line_end_reads_the_same() {
    for separator in [",", ";", "\t", " , "] {
        for end in ["\n", "\r\n", "\r"] {
            let plain = SAMPLE.replace(',', separator).replace('\n', end);
            assert_eq!(read(encoding_rs::WINDOWS_1252.encode(&plain).0), READ);
            for text in [format!("\u{feff}{plain}"), plain] {
                assert_eq!(read(&text), READ);
                for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
                    assert_eq!(read(Vec::from_iter(text.encode_utf16().flat_map(bytes))), READ);
                }
            }
        }
    }
}

#[test]
fn lines_are_counted_past_titles_empty_rows_and_long_notes() {
    let file = "sep=;\n\"Who, 5 inch\n\nNotes;Team; E-Mail ;ROLE;Expires (UTC)\n\n;;;;\n\
                \"one;\ntwo\";x;a@example.com;viewer;\n\n\n \"a; b\" ;y;b@example.com; editor \n\
                \"Urgent\" says Bo;z;c@example.com;viewer";
    let expected = [
        "7|a@example.com|viewer||one;\ntwo",
        "11|b@example.com|editor||a; b",
        "12|c@example.com|viewer||\"Urgent\" says Bo",
    ];
    assert_eq!(read(file), expected);
}

#[test]
fn the_fences_of_a_code_block_are_no_rows() {
    assert_eq!(
        read("```csv\nemail,role\na@example.com,viewer\n```\n"),
        ["3|a@example.com|viewer||"]
    );
}

#[test]
fn a_plain_heading_wins_over_a_qualified_one() {
    for header in [
        "Role (old),Role,Email 2,Email,Expiry reason,Expires",
        "x,Role,Email (manager),User,y,\"Expires\n(UTC)\"",
        "\"Long\nheading\",Role,x,Email (work),y,Valid till",
    ] {
        assert!(read(format!("{header}\n1,2,3,4,5,6"))[0].ends_with("|4|2|6|"), "{header}");
    }
}

#[test]
fn a_western_code_page_is_read_and_another_is_refused() {
    let file = |note| format!("email,role,note\na,b,{note}");
    assert_eq!(
        read(encoding_rs::WINDOWS_1252.encode(&file("Müller „Gruß“")).0),
        ["2|a|b||Müller „Gruß“"]
    );
    assert_refused(encoding_rs::WINDOWS_1251.encode(&file("заметка")).0, 2, "UTF-8");
}

#[test]
fn what_would_lose_or_garble_rows_is_refused() {
    let rows = "email,role,note\na@example.com,viewer,\"5 inch\nb@example.com,viewer,";
    assert_refused(rows, 2, "quote");
    assert_refused(format!("{rows}\"fine\"\n"), 2, "quote");
    assert_refused([SAMPLE.as_bytes(), b"b@example.com,viewer,,caf\xe9\n"].concat(), 3, "UTF-8");
    assert_refused("email,role\na@example.com,vie\0wer", 2, "not readable");
    assert_refused("email,role,Expires,Expiry date\na,b,c,d", 1, "mean the same");
    assert_refused("a@example.com,viewer\n", 1, "header");
    assert_refused("\nemail,role\n", 2, "no rows");
    assert_refused(b"\xd0\xcf\x11\xe0\xa1\xb1", 1, "xlsx");
    let rows = |count| format!("email,role\n{}", "a@example.com,viewer\n".repeat(count));
    assert_eq!(read(rows(100_000)).len(), 100_000);
    assert_refused(rows(100_001), 100_002, "100,000");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_note_that_a_csv_writer_wrote_reads_back(
        notes in prop::collection::vec("[a\"é,;\t\n ]{0,8}", 1..5),
        separator in prop::sample::select(b",;\t".to_vec()),
    ) {
        let mut file = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
        file.write_record(["note", "email", "role"]).unwrap();
        for note in &notes {
            file.write_record([note, "a@example.com", "viewer"]).unwrap();
        }
        let records = super::records(&file.into_inner().unwrap()).unwrap();
        let notes: Vec<_> = notes.iter().map(|note| note.trim()).collect();
        prop_assert_eq!(Vec::from_iter(records.iter().map(|record| record.note.as_str())), notes);
    }

    #[test]
    fn a_garbled_file_is_read_or_refused_with_its_line(body in "[a\"é\u{a0},;\t\r\n ]{0,30}") {
        if let Err(problem) = super::records(format!("email,role\n{body}").as_bytes()) {
            prop_assert_eq!(problem.errors.len(), 1);
        }
    }
}
