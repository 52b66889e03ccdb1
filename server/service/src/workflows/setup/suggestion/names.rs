//! Guesses from a tool's name how much harm it can do. A wrong "read-only" would open the tool to
//! every viewer, so that guess needs a reading verb in front and no doubtful word anywhere.

use toolgate_types::Tier;

/// Verbs that only look. `query`, `fetch` and `check` are not among them, since they can run a
/// statement, call any URL, or check something out.
const READS: &str =
    "count describe find get inspect list lookup peek read retrieve search show view whoami";

/// Those of them that may name the thing that is changed, as in `list_compact`. They count as verbs
/// only before a plural, or one of `THINGS`.
const ALSO_NOUNS: &str = "count list lookup search view";
const THINGS: &str = "all code dir directory file folder page text user web";

/// Nouns that name a look only as the last word, as in `git_status`.
const LOOKS: &str = "diff stat status";

const DESTROYS: &str = "\
    ban clear del delete destroy discard drain drop empty erase eval evict exec execute expire \
    flush kill nuke overwrite prune purge remove reset revoke rm shell shutdown sudo terminate \
    trash truncate uninstall unlink wipe";

const CHANGES: &str = "\
    accept ack acknowledge acquire activate add allocate append apply approve archive assign \
    attach block book bump buy call cancel change charge checkout claim click clone close commit \
    confirm consume convert copy create deactivate decrement deploy dequeue detach disable \
    dismiss download edit enable ensure fix fork generate grant import increment init insert \
    install invite invoke lease lock login logout make mark merge migrate modify move mutate new \
    next order patch pay pop post provision publish push put rebase refresh refund register \
    reject release rename renew replace reply reserve resolve restart restore retry revert \
    rollback rotate run save schedule send set shift sign start stop store submit subscribe swap \
    sync take toggle touch transfer trigger trim unlock unsubscribe update upgrade upload upsert \
    write";

/// Words that join a second act to the first, or that name something which is often made on demand
/// or is too sensitive to open by a guess.
const DOUBTFUL: &str = "\
    also and apikey credential credentials env key keys n or passwd password passwords secret \
    secrets sql then token tokens";

fn is_among(word: &str, list: &str) -> bool {
    list.split_whitespace().any(|listed| listed == word)
}

/// The tier that the name suggests, or `None` if it suggests none. `prefix` is the word with which
/// all the server's tools begin, if there is one.
pub(super) fn guess(name: &str, prefix: Option<&str>) -> Option<Tier> {
    let words = words(name);
    let has = |list| words.iter().any(|word| is_among(word, list));
    let skipped = usize::from(words.first().map(String::as_str) == prefix);
    let leads = |words: &[String]| match words {
        [only] if is_among(only, LOOKS) => true,
        [first, .., last] if is_among(first, ALSO_NOUNS) => {
            last.ends_with('s') && !last.ends_with("ss") || is_among(last, THINGS)
        }
        words => words.first().is_some_and(|verb| is_among(verb, READS)),
    };
    let leads = leads(&words) || words.get(skipped..).is_some_and(leads);
    // A verb may hide in a word with no break in it, as in `get_autodelete`.
    let hides_a_verb = words.iter().any(|word| {
        let mut verbs = DESTROYS.split_whitespace().chain(CHANGES.split_whitespace());
        !word.is_ascii()
            || verbs.any(|verb| {
                verb.len() > 3 && word.ends_with(verb) || word.strip_prefix("un") == Some(verb)
            })
    });
    if has(DESTROYS) {
        Some(Tier::Admin)
    } else if has(CHANGES) && !leads {
        Some(Tier::Write)
    } else {
        (leads && !has(CHANGES) && !has(DOUBTFUL) && !hides_a_verb).then_some(Tier::Read)
    }
}

/// The first word of all the names, such as `git`, if there are several and they share it.
pub(super) fn shared_prefix<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    let firsts = Vec::from_iter(names.map(|name| words(name).into_iter().next()));
    let (first, others) = firsts.split_first()?;
    first.clone().filter(|_| !others.is_empty() && others.iter().all(|other| other == first))
}

/// Splits a name in snake, kebab or camel case into lower-case words.
fn words(name: &str) -> Vec<String> {
    let letters = Vec::from_iter(name.chars());
    let mut spaced = String::new();
    for (place, letter) in letters.iter().enumerate() {
        let follows_lower = place > 0 && letters[place - 1].is_lowercase();
        let precedes_lower = letters.get(place + 1).is_some_and(|next| next.is_lowercase());
        if letter.is_uppercase() && (follows_lower || precedes_lower) {
            spaced.push(' ');
        }
        spaced.push(if letter.is_alphabetic() { *letter } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reading_verb_in_front_is_read_only() {
        for name in
            ["search", "get_page", "listUsers", "read-file", "GetHTTPHeaders", "git_status", "peek"]
        {
            assert_eq!(guess(name, Some("git")), Some(Tier::Read), "{name}");
        }
    }

    #[test]
    fn a_name_that_might_change_something_is_never_read_only() {
        for name in [
            "get_or_create_user",
            "find_and_frobnicate",
            "search_replace",
            "readAndDelete",
            "mark_read",
            "list_purge",
            "query",
            "run_query",
            "fetch",
            "get_lock",
            "get_next_id",
            "frobnicate_list",
            "get_autodelete",
            "getHTTPDelete",
            "checkout",
            "listen",
            "getaway",
            "get_token",
            "get_löschen",
            "git_reset",
            "count_incr",
            "search_reindex",
            "view_hide",
            "list_share",
            "get_apikey",
            "list_trash",
            "list_empty",
            "list_lpush",
            "list_compress",
            "status_unset",
            "get_unset",
            "browse_click",
            "",
        ] {
            assert_ne!(guess(name, Some("git")), Some(Tier::Read), "{name}");
        }
    }

    #[test]
    fn the_worst_verb_decides() {
        assert_eq!(guess("create_page", None), Some(Tier::Write));
        assert_eq!(guess("update_or_delete", None), Some(Tier::Admin));
        assert_eq!(guess("drop_all", None), Some(Tier::Admin));
    }
}
