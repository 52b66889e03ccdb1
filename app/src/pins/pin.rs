//! A tool's variants and those of a server's instructions in one form, so that one view draws both.

use toolgate_types::{Instructions, ServerId, Tool, VariantState};

use super::{api::Subject, content::Content};

pub struct Pin {
    pub(super) id: ServerId,
    pub(super) subject: Subject,
    pub(super) variants: Vec<Variant>,
}

pub(super) struct Variant {
    /// The variant's place in its pin, counted from 1. The console calls it by this.
    pub number: usize,
    pub state: VariantState,
    pub content: Content,
}

impl Pin {
    /// Gives a tool's pin, which is empty if the tool has only one definition.
    pub fn of_tool(id: ServerId, tool: &Tool) -> Self {
        let variants = tool.variants.iter().zip(1..).map(|(variant, number)| Variant {
            number,
            state: variant.state.clone(),
            content: Content::Tool(Box::new(variant.definition.clone())),
        });
        Self { id, subject: Subject::Tool(tool.id), variants: variants.collect() }
    }

    pub fn of_instructions(id: ServerId, instructions: &Instructions) -> Self {
        let variants = instructions.variants.iter().zip(1..).map(|(variant, number)| Variant {
            number,
            state: variant.state.clone(),
            content: Content::Instructions(variant.text.clone()),
        });
        Self { id, subject: Subject::Instructions, variants: variants.collect() }
    }

    pub(super) fn approved(&self) -> impl Iterator<Item = &Variant> {
        self.variants.iter().filter(|variant| variant.state.approved)
    }

    pub(super) fn waiting(&self) -> impl Iterator<Item = &Variant> {
        self.variants.iter().filter(|variant| !variant.state.approved)
    }

    /// Finds the approved variant to compare this one with: the one that differs in the fewest
    /// parts, and of those the one that the same client saw. An approved variant is compared only
    /// with earlier ones, so the first is shown whole.
    pub(super) fn nearest(&self, variant: &Variant) -> Option<&Variant> {
        let others = self
            .approved()
            .filter(|other| !variant.state.approved || other.number < variant.number);
        others.min_by_key(|other| {
            let differences = other.content.differences(&variant.content).count();
            (differences, other.state.seen_by != variant.state.seen_by)
        })
    }

    /// Whether the service would forget the variant. One that scans show would return at once, and a
    /// tool must keep an approved definition.
    pub(super) fn can_forget(&self, variant: &Variant) -> bool {
        let leaves_one = self.approved().any(|other| other.number != variant.number);
        !variant.state.confirmed && (leaves_one || self.subject == Subject::Instructions)
    }
}
