//! Shows what a control would do, before it is saved.

use std::collections::BTreeMap;

use toolgate_types::{Condition, ControlId, DeclaredArgument, Operator, Otherwise, ServerId};
use uuid::Uuid;

use super::{Control, Controls, Coverage, Holder, Names, Stored, check::checked, schema, wording};
use crate::{Result, Staff, catalog::snapshot::Snapshot, mcp::arguments::Arguments};

/// The tools that a control covers now, and the arguments that any of them declares.
pub struct Covered {
    pub tools: Vec<String>,
    pub arguments: Vec<DeclaredArgument>,
}

pub struct Trial {
    pub sentence: String,
    /// A sentence for each condition whose argument some of the covered tools lack.
    pub gaps: Vec<String>,
    /// What becomes of the sample, with the reason. It is `None` if it passes, or if none was given.
    pub ruling: Option<(Otherwise, String)>,
}

pub async fn covered(staff: &Staff, id: ServerId, coverage: Coverage<'_>) -> Result<Covered> {
    let tools =
        schema::covered_tools(&mut Snapshot::take(staff, id).await?.db, id, coverage).await?;
    let arguments =
        tools.iter().flat_map(schema::Declared::arguments).map(|it| (it.pointer.clone(), it));
    let arguments = BTreeMap::from_iter(arguments).into_values().collect();
    Ok(Covered { tools: tools.into_iter().map(|it| it.tool).collect(), arguments })
}

/// Checks a control as saving would, and tries it on `sample` as the gateway would for someone who
/// is not exempt. It is to take the place of `before`, if that is given.
pub async fn try_out(
    staff: &Staff,
    id: ServerId,
    control: Control,
    before: Option<&Control>,
    sample: Option<&str>,
) -> Result<Trial> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    let names = Names::load(&mut db, id).await?;
    let control = checked(&mut db, &server, &names, control, before).await?;
    let sentence = wording::sentence(&control, &names);
    let tools = schema::covered_tools(&mut db, id, control.coverage()).await?;
    let gaps = Vec::from_iter(
        schema::conditions(&control).iter().filter_map(|condition| gap(condition, &tools)),
    );
    let (Control::Rule(mut rule), Some(sample)) = (control, sample) else {
        return Ok(Trial { sentence, gaps, ruling: None });
    };
    rule.tools.clear();
    rule.scope_id = None;
    let alone =
        Stored { id: ControlId(Uuid::nil()), control: Control::Rule(rule), counter: Uuid::nil() };
    let controls = Controls::of(vec![alone])?;
    let holder = Holder { roles: &[], is_agent: false };
    let ruling = match Arguments::parse(sample)
        .and_then(|arguments| controls.judge("", holder, &arguments))
    {
        Ok(ruling) => ruling.map(|ruling| (ruling.outcome, ruling.reasons.concat())),
        Err(ambiguous) => Some((Otherwise::Deny, wording::unreadable(&ambiguous))),
    };
    Ok(Trial { sentence, gaps, ruling })
}

fn gap(
    Condition { argument, op, optional, .. }: &Condition,
    tools: &[schema::Declared],
) -> Option<String> {
    const NAMED: usize = 5;
    let lacking = tools.iter().filter(|tool| *op != Operator::Absent && tool.rules_out(argument));
    let mut names = Vec::from_iter(lacking.map(|tool| tool.tool.clone()));
    let rest = names.len().saturating_sub(NAMED);
    names.truncate(NAMED);
    names.extend((rest > 0).then(|| format!("{rest} more")));
    let effect = if *optional { "does not guard them" } else { "fails each of their calls" };
    (!names.is_empty()).then(|| {
        format!("These have no {argument}, so that condition {effect}: {}.", names.join(", "))
    })
}
