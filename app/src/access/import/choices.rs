//! What the admin can decide about an import: its columns, the role, and what happens to dates and
//! to other roles.

use leptos::prelude::*;
use toolgate_types::{
    AfterExpiry, DATE_ORDER_FIELD, ImportField, ImportOutcome, ImportReview, NO_COLUMN, ROLE_FIELD,
};

use crate::ui::{Options, count, options};

const AFTER_EXPIRY: &str = "after_expiry";
const REPLACE: &str = "replace";

/// Takes an option's name and its new value.
type Choose = Callback<(String, String)>;

/// The admin's choices, as the options of the import's query.
#[derive(Clone)]
pub struct Choices(Vec<(String, String)>);

impl Choices {
    pub fn new() -> Self {
        Self(Vec::new()).with(AFTER_EXPIRY, AfterExpiry::NoAccess.as_str())
    }

    /// Sets an option, or leaves it out if the value is empty.
    pub fn with(mut self, name: &str, value: &str) -> Self {
        // Roles come either from a column or from one choice for everyone.
        let role_column = ImportField::Role.option();
        if name == ROLE_FIELD {
            self = self.with(&role_column, NO_COLUMN);
        } else if name == role_column {
            self.0.retain(|(name, _)| name != ROLE_FIELD);
        }
        self.0.retain(|(other, _)| other != name);
        if !value.is_empty() {
            self.0.push((name.to_owned(), value.to_owned()));
        }
        self
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    fn get(&self, name: &str) -> &str {
        self.pairs().find(|(other, _)| *other == name).map_or("", |(_, value)| value)
    }
}

/// Draws which column became what, and the other choices that this file calls for.
pub fn fields(review: &ImportReview, choices: &Choices, choose: Choose) -> AnyView {
    let asked = match &review.outcome {
        ImportOutcome::Refused(problem) => problem.field.as_deref(),
        ImportOutcome::Accepted(_) => None,
    };
    let columns = ImportField::ALL.iter().map(|&field| column(review, field, asked, choose));
    let columns = Vec::from_iter(columns);
    let mut others = Vec::new();
    let mut offer = |name: &str, label, options| {
        others.push(select(name.to_owned(), label, options, choices.get(name), choose));
    };
    if !review.columns.iter().any(|column| column.field == ImportField::Role) {
        let roles = review.roles.iter().map(|role| (role.clone(), role.clone()));
        offer(ROLE_FIELD, "Role for everyone", roles.collect());
    }
    if asked == Some(DATE_ORDER_FIELD) || !choices.get(DATE_ORDER_FIELD).is_empty() {
        let orders = [
            ("day_first", "The day first, as in 31/12/2030"),
            ("month_first", "The month first, as in 12/31/2030"),
        ];
        offer(DATE_ORDER_FIELD, "Order of day and month", options(&orders));
    }
    if review.totals.temporary > 0 {
        let sequels = [
            (AfterExpiry::NoAccess.as_str(), "No access"),
            (AfterExpiry::DefaultRole.as_str(), "The default role, at the next sign-in"),
        ];
        offer(AFTER_EXPIRY, "After a role ends", options(&sequels));
    }
    let replace = (review.totals.other_roles > 0).then(|| {
        let label = format!(
            "Replace {} that these people were given before",
            count(review.totals.other_roles, "other role")
        );
        let toggle =
            move |event| choose.run((REPLACE.to_owned(), event_target_checked(&event).to_string()));
        let is_on = choices.get(REPLACE) == "true";
        view! { <div class="checkboxes"><label><input type="checkbox" prop:checked=is_on on:change=toggle />{label}</label></div> }
    });
    let others = (!others.is_empty()).then(|| view! { <div class="field-row">{others}</div> });
    view! { <div class="import-columns">{columns}</div>{others}{replace} }.into_any()
}

fn column(
    review: &ImportReview,
    field: ImportField,
    asked: Option<&str>,
    choose: Choose,
) -> AnyView {
    let label = match field {
        ImportField::Email => "Email column",
        ImportField::Fallback => "If that is empty",
        ImportField::Role => "Role column",
        ImportField::Expires => "End date column",
        ImportField::Note => "Note column",
        ImportField::Application => "Application column",
    };
    let mut options = Options::new();
    if field != ImportField::Email {
        options.push((NO_COLUMN.to_owned(), "None".to_owned()));
    }
    options
        .extend((1_usize..).zip(&review.headings).map(|(n, name)| (n.to_string(), name.clone())));
    let name = field.option();
    let chosen = match review.columns.iter().find(|column| column.field == field) {
        Some(column) => column.number.to_string(),
        None if asked == Some(name.as_str()) => String::new(),
        None => NO_COLUMN.to_owned(),
    };
    select(name, label, options, &chosen, choose)
}

/// Draws a list that asks for a new preview when it changes. With nothing chosen, it asks to choose.
fn select(
    name: String,
    label: &'static str,
    mut options: Options,
    chosen: &str,
    choose: Choose,
) -> AnyView {
    if !options.iter().any(|(value, _)| value == chosen) {
        options.insert(0, (String::new(), "Choose…".to_owned()));
    }
    let chosen = options.iter().position(|(value, _)| value == chosen).unwrap_or_default();
    let options = options.into_iter().enumerate().map(|(n, (value, text))| {
        view! { <option value=value prop:selected={n == chosen}>{text}</option> }
    });
    let id = format!("import-{name}");
    let change = move |event| choose.run((name.clone(), event_target_value(&event)));
    view! { <div class="field"><label for=id.clone()>{label}</label><select id=id on:change=change>{options.collect_view()}</select></div> }.into_any()
}
