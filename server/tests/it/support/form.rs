//! Reads the forms and links of Toolgate's own pages.

use std::collections::BTreeMap;

use super::{Reply, sorted};

type Attributes = BTreeMap<String, String>;

pub struct Form {
    pub action: String,
    controls: Vec<Attributes>,
}

impl Form {
    /// The values of the controls named `name`, sorted.
    pub fn values(&self, name: &str) -> Vec<String> {
        sorted(self.named(name).map(value).collect())
    }

    /// The values of the ticked checkboxes named `name`, sorted.
    pub fn ticked(&self, name: &str) -> Vec<String> {
        sorted(self.named(name).filter(|input| input.contains_key("checked")).map(value).collect())
    }

    /// The hidden inputs, then `fields`.
    pub fn filled(&self, fields: &[(&str, &str)]) -> Vec<(String, String)> {
        let hidden = self.controls.iter().filter(|input| is(input, "type", "hidden"));
        let hidden = hidden.map(|input| (input["name"].clone(), value(input)));
        hidden.chain(fields.iter().map(|&(name, value)| (name.into(), value.into()))).collect()
    }

    fn named(&self, name: &str) -> impl Iterator<Item = &Attributes> {
        self.controls.iter().filter(move |control| is(control, "name", name))
    }
}

impl Reply {
    fn forms(&self) -> impl Iterator<Item = Form> {
        self.body.split_inclusive("</form>").filter_map(|html| {
            let action = tags(html, "form").pop()?.remove("action").unwrap_or_default();
            let controls = [tags(html, "input"), tags(html, "button")].concat();
            Some(Form { action: self.url.join(&action).unwrap().into(), controls })
        })
    }

    /// The page's form that has a control named `name`.
    pub fn form_with(&self, name: &str) -> Option<Form> {
        self.forms().find(|form| form.named(name).next().is_some())
    }

    /// The page's form that posts to `path`.
    pub fn form_to(&self, path: &str) -> Option<Form> {
        self.forms().find(|form| form.action.ends_with(path))
    }

    pub fn asks_to_sign_in(&self) -> bool {
        self.form_with("password").is_some()
    }

    #[track_caller]
    pub fn sign_in_form(&self) -> Form {
        let Some(form) = self.form_with("password") else { panic!("no sign-in form: {self}") };
        form
    }

    #[track_caller]
    pub fn consent_form(&self) -> Form {
        let Some(form) = self.form_with("decision") else { panic!("no consent form: {self}") };
        form
    }

    pub fn links(&self) -> Vec<String> {
        tags(&self.body, "a").into_iter().filter_map(|mut link| link.remove("href")).collect()
    }

    /// Checks for an error page that neither redirects nor links to the client.
    #[track_caller]
    pub fn dead_end(&self) {
        assert_eq!((self.status, self.header("location")), (400, ""), "{self}");
        assert!(self.header("content-type").starts_with("text/html"), "{self}");
        assert!(self.links().iter().all(|link| !link.contains("error=")), "{self}");
    }

    /// Checks for a page that offers no consent, and links back with `access_denied`.
    #[track_caller]
    pub fn denies_access(&self) {
        assert_eq!(self.status, 403, "{self}");
        assert!(self.form_with("decision").is_none(), "consent is offered: {self}");
        let links = self.links();
        assert!(links.iter().any(|link| link.contains("error=access_denied")), "{self}");
    }

    /// Checks that the client is told `error`, by a redirect or by a link on the page.
    #[track_caller]
    pub fn sends_back(&self, error: &str) {
        let mut ways = self.links().into_iter().chain([self.header("location").into()]);
        assert!(ways.any(|way| way.contains(&format!("error={error}"))), "{self}");
    }

    /// Checks for an error page on which neither a redirect nor a link leads to `uri`.
    #[track_caller]
    pub fn never_reaches(&self, uri: &str) {
        assert_eq!(self.status, 400, "{self}");
        let mut ways = self.links().into_iter().chain([self.header("location").into()]);
        assert!(!ways.any(|way| way.starts_with(uri)), "{self}");
    }

    /// What a person reads on the page: no tags, and so no hidden input.
    pub fn text(&self) -> String {
        let pieces = self.body.split('<').filter_map(|piece| Some(piece.split_once('>')?.1));
        pieces.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    }
}

fn is(control: &Attributes, attribute: &str, expected: &str) -> bool {
    control.get(attribute).is_some_and(|value| value == expected)
}

fn value(control: &Attributes) -> String {
    control.get("value").cloned().unwrap_or_default()
}

/// The attributes of each `<name …>`. The pages put every value in double quotes, and escape it.
fn tags(html: &str, name: &str) -> Vec<Attributes> {
    html.split(&format!("<{name} ")).skip(1).map(attributes).collect()
}

fn attributes(tag: &str) -> Attributes {
    let mut found = Attributes::new();
    let mut pieces = tag.split('"');
    while let Some(outside) = pieces.next() {
        let names = outside.split('>').next().unwrap_or_default();
        let mut names: Vec<_> = names.split([' ', '\n', '/', '=']).collect();
        names.retain(|name| !name.is_empty());
        found.extend(names.iter().map(|name| (name.to_string(), String::new())));
        match (outside.contains('>'), names.last(), pieces.next()) {
            (false, Some(name), Some(value)) => {
                found.insert(name.to_string(), html_escape::decode_html_entities(value).into());
            }
            _ => break,
        }
    }
    found
}
