//! Shows times relative to now, with the exact time on hover.

use std::time::Duration;

use chrono::{SecondsFormat, Utc};
use leptos::prelude::*;
use toolgate_types::Time;

use super::count;

/// One timer for all the times on a page.
#[derive(Clone, Copy)]
pub struct Clock(Trigger);

impl Clock {
    pub fn provide() {
        let tick = Trigger::new();
        provide_context(Self(tick));
        Effect::new(move || {
            let timer = set_interval_with_handle(move || tick.notify(), Duration::from_secs(30));
            if let Ok(timer) = timer {
                on_cleanup(move || timer.clear());
            }
        });
    }
}

#[component]
pub fn Ago(time: Time) -> impl IntoView {
    let clock = use_context::<Clock>();
    let exact = time.to_rfc3339_opts(SecondsFormat::Secs, true);
    let title = exact.replace('T', " ").replace('Z', " UTC");
    let relative = move || {
        if let Some(Clock(tick)) = clock {
            tick.track();
        }
        ago((Utc::now() - time).num_minutes())
    };
    view! { <time datetime=exact title=title>{relative}</time> }
}

fn ago(minutes: i64) -> String {
    const UNITS: [(usize, &str); 5] =
        [(525_600, "year"), (43_200, "month"), (1_440, "day"), (60, "hour"), (1, "minute")];
    let distance = usize::try_from(minutes.unsigned_abs()).unwrap_or(usize::MAX);
    // A little ahead may only mean that the browser's clock is behind the server's.
    match UNITS.into_iter().find(|&(length, _)| distance >= length && minutes != -1) {
        Some((length, unit)) if minutes < 0 => {
            format!("in {}", count((distance + length / 2) / length, unit))
        }
        Some((length, unit)) => format!("{} ago", count(distance / length, unit)),
        None => "just now".to_owned(),
    }
}

/// Draws a time. If there is none, it draws the text `absent`, such as "Never", in a muted colour.
pub fn when(time: Option<Time>, absent: &'static str) -> AnyView {
    time.map_or_else(|| super::muted(absent), |time| view! { <Ago time /> }.into_any())
}
