use toolgate_types::ImportOptions;

use super::{Layout, context};

/// Which column became what, as `field=heading`, or else the option that is asked for.
fn chosen_with(file: &str, options: ImportOptions) -> String {
    let table = crate::access::import::read(file.as_bytes()).unwrap();
    let layout = Layout::choose(&table, &context(options));
    if let Some(question) = layout.question {
        return format!("asks {}", question.field.unwrap());
    }
    let columns = layout.describe(&table).into_iter();
    Vec::from_iter(columns.map(|it| format!("{}={}", it.field.as_str(), it.heading))).join(" ")
}

fn chosen(file: &str) -> String {
    chosen_with(file, ImportOptions::default())
}

#[test]
fn the_person_and_the_role_are_found_by_contents_too() {
    for (file, expected) in [
        ("Email (manager),Employee,role\nb@x.test,a@x.test,viewer", "email=Employee role=role"),
        ("email,Role (old),New access\na@x.test,viewer,viewer", "email=email role=New access"),
        ("email,role,Granted to\na@x.test,viewer,2001-01-01", "asks expires_column"),
        ("Wer;Stufe\na@x.test;viewer", "email=Wer role=Stufe"),
        ("User,Contact,Role\nAnn,a@x.test,viewer", "email=Contact role=Role"),
        ("mail,upn,role\n,a@x.test,viewer", "email=upn role=role"),
        ("Email,Role,Access\na@x.test,Engineer,viewer", "email=Email role=Access"),
        (
            "From,Who,role\nall@x.test,a@x.test,viewer\nall@x.test,b@x.test,viewer",
            "email=Who role=role",
        ),
        (
            "Email list\nMade by,me@x.test\nName,Member Email,Access\nAnn,a@x.test,viewer",
            "email=Member Email role=Access",
        ),
        ("Email,Manager,Role\nann,boss@x.test,viewer", "email=Email role=Role"),
        ("Email,Role,Old role\na@x.test,veiwer,editor", "email=Email role=Role"),
        ("Name,Manager Email,Role\nAnn,boss@x.test,viewer", "asks email_column"),
        (
            "Email,Member,Role\nall@x.test,a@x.test,viewer\nall@x.test,b@x.test,viewer",
            "asks email_column",
        ),
        ("One,Two,Role\na@x.test,b@x.test,viewer", "asks email_column"),
        ("Email,Job title\na@x.test,Editor", "asks role"),
        ("Email,Member Role\na@x.test,OWNER", "asks role"),
    ] {
        assert_eq!(chosen(file), expected, "{file}");
    }
}

#[test]
fn a_column_of_dates_is_the_expiry_or_is_explained_or_is_asked_about() {
    let with = |heading, cell| chosen(&format!("email,role,{heading}\na@x.test,viewer,{cell}"));
    for heading in ["Assignment End Time (UTC)", "endDateTime", "Contract ends", "Active until"] {
        for date in ["2024-03-25 09:00:00", "2031-03-25"] {
            assert_eq!(with(heading, date), format!("email=email role=role expires={heading}"));
        }
    }
    for heading in [
        "Created",
        "createdDateTime",
        "Last sign in",
        "Last active",
        "Assignment Start Time (UTC)",
        "Password expires",
    ] {
        assert_eq!(with(heading, "2024-03-25"), "email=email role=role", "{heading}");
    }
    assert_eq!(with("End user", "Ann"), "email=email role=role");
    assert_eq!(
        with("Expiry type,End date", "Fixed,2024-03-25"),
        "email=email role=role expires=End date"
    );
    assert_eq!(with("Expires,Created", ",2024-03-25"), "email=email role=role expires=Expires");
    for (heading, cell) in [
        ("Date", "2024-03-25"),
        ("", "2024-03-25"),
        ("Last working day", "2024-03-25"),
        ("Start", "2031-03-25"),
        ("Contract end", "45376"),
        ("Contract end,Badge end", "2031-03-25,2031-04-25"),
    ] {
        assert_eq!(with(heading, cell), "asks expires_column", "{heading}");
    }
}

#[test]
fn an_option_names_a_column_by_heading_or_number_or_as_none() {
    let file = "email,role,Date,note\na@x.test,viewer,2024-03-25,x";
    let with = |choice: &str| {
        let expires_column = Some(choice.to_owned());
        chosen_with(file, ImportOptions { expires_column, ..ImportOptions::default() })
    };
    assert_eq!(with("date"), "email=email role=role expires=Date note=note");
    assert_eq!(with("4"), "email=email role=role expires=note");
    assert_eq!(with("none"), "email=email role=role note=note");
    for wrong in ["0", "5", "Ends", ""] {
        assert_eq!(with(wrong), "asks expires_column", "{wrong}");
    }
}
