//! How long a fetched file may be kept (RFC 9111, section 4.2).

use chrono::{DateTime, TimeDelta};
use http::{HeaderMap, header};
use toolgate_types::Time;

const MAX_SECONDS: i64 = 24 * 60 * 60;

/// How long a response may be cached according to its headers, up to a day. Without caching headers
/// it is not cached.
pub(super) fn lifetime(headers: &HeaderMap, now: Time) -> TimeDelta {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
    let control =
        headers.get_all(header::CACHE_CONTROL).iter().filter_map(|value| value.to_str().ok());
    let control = Vec::from_iter(control).join(",").to_ascii_lowercase();
    let mut directives = control.split(',').map(str::trim);
    if directives.clone().any(|directive| ["no-store", "no-cache"].contains(&directive)) {
        return TimeDelta::zero();
    }
    let date = |name| Some(DateTime::parse_from_rfc2822(text(name)?).ok()?.to_utc());
    let max_age = directives.find_map(|directive| {
        directive.strip_prefix("max-age=")?.trim_matches('"').parse::<i64>().ok()
    });
    let seconds = max_age.or_else(|| {
        Some((date(header::EXPIRES)? - date(header::DATE).unwrap_or(now)).num_seconds())
    });
    let age = text(header::AGE).and_then(|age| age.parse::<u32>().ok()).unwrap_or(0);
    TimeDelta::seconds(seconds.unwrap_or(0).saturating_sub(age.into()).clamp(0, MAX_SECONDS))
}
