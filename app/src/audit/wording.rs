//! An audit entry as a sentence.

use serde::Deserialize;
use serde_json::Value;
use toolgate_types::{
    AuditAction::{self, *},
    AuditEvent, LinkedIdentity,
};

use crate::{
    monitor::sentence::Sentence,
    ui::{count, former},
};

/// An action's name in the filter, and what its actor did. A `{key}` is read from the entry's
/// detail. Words that start with a capital are a whole sentence.
#[rustfmt::skip]
fn words(action: AuditAction) -> (&'static str, &'static str) {
    match action {
        AccessRequestApproved => ("Access request approved", "approved the request of {email}, with the role {role}"),
        AccessRequestDenied => ("Access request denied", "denied the request of {email} for {asked_role}"),
        AccessRequestMade => ("Access requested", "asked for {asked_role}"),
        AccessRequestWithdrawn => ("Access request withdrawn", "withdrew their request for {asked_role}"),
        AccessTokenRevoked => ("Access token revoked", "had an access token revoked by the client {client_id}"),
        AdminReset => ("Admin reset", "reset the admin {email} from the command line"),
        ApiKeyCreated => ("API key created", "created the API key {name}"),
        ApiKeyRevoked => ("API key revoked", "revoked the API key {name}"),
        ApprovalDenied => ("Call denied", "said no to a call of {tool} by {caller}"),
        ApprovalGiven => ("Call approved", "said yes to a call of {tool} by {caller}"),
        ApprovalRequested => ("Approval requested", "A call of {tool} by {caller} asked for a yes"),
        BindingCreated => ("Role given", "gave {email} the role {role}"),
        BindingRemoved => ("Role taken", "took {roles} from {email}"),
        BindingsImported => ("Roles imported", "imported {rows} of roles"),
        BindingsReplaced => ("Roles replaced", "replaced {rows} of roles by an import"),
        CallRuleCreated => ("Rule created", "created the rule {rule}"),
        CallRuleDeleted => ("Rule deleted", "deleted the rule {rule}"),
        CallRuleUpdated => ("Rule updated", "changed the rule {rule}"),
        ClientDeleted => ("Client deleted", "deleted the client {client_name}"),
        ClientRedirectsApproved => ("Client redirects approved", "approved new redirects for {client_name}"),
        ClientRegistered => ("Client registered", "registered the client {client_name}"),
        ClientSecretRotated => ("Client secret replaced", "replaced the secret of the client {client_name}"),
        ClientUpdated => ("Client updated", "changed the {changes} of the client {client_name}"),
        ConnectionEnded => ("Connection ended", "ended the connection of {email} to the upstream"),
        ConnectionLent => ("Connection lent", "lent their connection to scans"),
        ConnectionMade => ("Connection made", "connected their own account at the upstream"),
        ConnectionTakenBack => ("Connection taken back", "stopped scans from using a lent connection"),
        ConsentGiven => ("Consent given", "approved {client_name} for {scopes}"),
        ConsentNarrowed => ("Consent narrowed", "took {scopes} from the earlier connections of {client_name}"),
        ConsentRemembered => ("Consent remembered", "connected {client_name} again, for {scopes}"),
        DefaultRoleAssigned => ("Default role given", "got the default role, {role}"),
        DefaultRoleUpdated => ("Default role updated", "changed the default role"),
        DriftDismissed => ("Drift dismissed", "dismissed a {event_type} drift event"),
        GrantRevoked => ("Consent revoked", "had their approval of the client {client_id} revoked"),
        GroupCreated => ("Group created", "created the group {group}"),
        GroupDeleted => ("Group deleted", "deleted the group {group}"),
        GroupMembersAdded => ("Group members added", "added {emails} to the group {group}"),
        GroupMembersRemoved => ("Group members removed", "removed {emails} from the group {group}"),
        GroupMerged => ("Groups merged", "merged the group {merged} into {group}"),
        GroupUpdated => ("Group updated", "changed the {changes} of the group {group}"),
        GroupRolesGiven => ("Role given through a group", "gave {emails} the role {role} through a group"),
        GroupRolesTaken => ("Role taken through a group", "took {role}, which a group had given, from {emails}"),
        GroupRoleAssigned => ("Group's role given", "got the role {role} as a member of {groups}"),
        GroupRoleRemoved => ("Group's role taken", "lost the role {role}, which a group had given"),
        GroupRuleCreated => ("Group rule created", "gave the group {group} the role {role}"),
        GroupRuleDeleted => ("Group rule deleted", "took the role {role} from the group {group}"),
        OwnerAdded => ("Owner added", "made {owner} an owner"),
        OwnerRemoved => ("Owner removed", "removed {owner} as an owner"),
        PortalCreated => ("Portal created", "created the portal {name} at {resource_url}"),
        PortalDeleted => ("Portal deleted", "deleted the portal {name}"),
        PortalUpdated => ("Portal updated", "changed the {changes} of the portal {name}"),
        ProviderRemoved => ("Provider removed", "removed the identity provider {issuer}"),
        ProviderUpdated => ("Provider saved", "saved the settings of the identity provider {issuer}"),
        RateLimitCreated => ("Rate limit created", "set a limit of {limit}"),
        RateLimitDeleted => ("Rate limit deleted", "deleted a limit of {limit}"),
        RateLimitUpdated => ("Rate limit updated", "changed a limit, which is now {limit}"),
        RoleCreated => ("Role created", "created the role {role}"),
        RoleDeleted => ("Role deleted", "deleted the role {role}"),
        RoleUpdated => ("Role updated", "changed the {changes} of the role {role}"),
        ScopeCreated => ("Scope created", "created the scope {scope}"),
        ScopeDeleted => ("Scope deleted", "deleted the scope {scope}"),
        ScopeUpdated => ("Scope updated", "changed the {changes} of the scope {scope}"),
        SecretKeyReplaced => ("Secret key replaced", "The operator replaced the secret key {from} with {to}"),
        ServerActivated => ("Application launched", "launched the application"),
        ServerDeleted => ("Application deleted", "deleted the application {name}"),
        ServerRegistered => ("Application registered", "registered {name} at {resource_url}"),
        ServerScanFailed => ("Scan failed", "ran a scan, which failed"),
        ServerScanned => ("Scan finished", "ran a scan, which found {tools_seen}"),
        ServerSecretRotated => ("Secret rotated", "rotated the introspection secret"),
        ServerUpdated => ("Application updated", "changed the application's {changes}"),
        SignInUpdated => ("Sign-in settings updated", "changed the {changes}"),
        SigningKeyRotated => ("Signing key rotated", "published the signing key {kid}"),
        SigningKeyWithdrawn => ("Signing keys withdrawn", "replaced every signing key with {kid}"),
        SuggestedPolicyApplied => ("Suggested policy applied", "applied the suggested policy"),
        TenantCreated => ("Tenant created", "created the tenant {name}, with {admin_email} as its admin"),
        ToolAliasSet => ("Tool renamed", "gave {tool} the alias {alias}"),
        ToolApproved => ("Tool approved", "approved the definition of {tool}"),
        ToolCreated => ("Tool added", "added the tool {tool} by hand"),
        ToolDeleted => ("Tool deleted", "deleted the tool {tool}"),
        ToolMadePrivate => ("Tool made private", "made {tool} private"),
        ToolMadePublic => ("Tool made public", "made {tool} public"),
        ToolVariantForgotten => ("Variant forgotten", "removed a variant of {tool}"),
        InstructionsApproved => ("Instructions approved", "approved the MCP server's instructions"),
        InstructionsVariantForgotten => {
            ("Instructions forgotten", "removed a variant of the MCP server's instructions")
        }
        ToolsMapped => ("Tools mapped", "changed the scopes of {mapped_tools}"),
        UserAddressFollowed => ("Address followed", "The address {former_email} became {email}, as the provider now gives it"),
        UserBlocked => ("Person blocked", "blocked {email}"),
        UserUnblocked => ("Person unblocked", "unblocked {email}"),
        UserCreated => ("Person added", "added {email}"),
        UserDeleted => ("Person deleted", "deleted {email}"),
        UserEnded => ("Account ended", "The account of {email} reached its end, and was disabled"),
        UserOffboarded => ("Person offboarded", "offboarded {email}"),
        UsersImported => ("People imported", "imported {rows} of people"),
        UsersInvited => ("People invited", "made links for {emails}"),
        UserGroupsUnread => ("Groups not read", "The groups claim of {email} was {fault}"),
        UserInvited => ("Person invited", "made a new link for {email}"),
        UserLinked => ("Person linked", "The account of {email} was linked to {identity}"),
        UserPasswordChanged => ("Password changed", "changed their password"),
        UserPasswordSet => ("Password set", "set their password"),
        UserRecoveryCodeUsed => ("Recovery code used", "used a recovery code"),
        UserRecoveryCodesRenewed => ("Recovery codes replaced", "replaced their recovery codes"),
        UserSignInRefused => ("Sign-in refused", "The sign-in of {email} was refused: {cause}"),
        UserSignedIn => ("Signed in", "signed in"),
        UserSignedOutEverywhere => ("Signed out everywhere", "signed {email} out everywhere"),
        UserTotpDisabled => ("Two-step turned off", "turned off two-step sign-in for {email}"),
        UserTotpEnabled => ("Two-step turned on", "turned on two-step sign-in"),
        UserUnlinked => ("Person unlinked", "unlinked the account of {email} from {identity}"),
        UserUpdated => ("Person updated", "changed the {changes} of {email}"),
    }
}

/// Each action with its name, in the alphabetical order of the names.
pub fn choices() -> Vec<(AuditAction, &'static str)> {
    let mut choices =
        Vec::from_iter(AuditAction::ALL.iter().map(|&action| (action, words(action).0)));
    choices.sort_by_key(|&(_, name)| name.to_lowercase());
    choices
}

/// An update of one field that has better words: the action, the field, and its new value.
const SWITCHES: &[(AuditAction, &str, bool, &str)] = &[
    (ClientUpdated, "blocked", true, "blocked the client {client_name}"),
    (ClientUpdated, "blocked", false, "unblocked the client {client_name}"),
    (DefaultRoleUpdated, "enabled", true, "switched on the default role"),
    (DefaultRoleUpdated, "enabled", false, "switched off the default role"),
    (ServerUpdated, "paused", true, "paused the application"),
    (ServerUpdated, "paused", false, "resumed the application"),
    (SignInUpdated, "passwords_enabled", true, "turned passwords on"),
    (SignInUpdated, "passwords_enabled", false, "turned passwords off"),
    (UserUpdated, "admin", true, "made {email} an admin"),
    (UserUpdated, "admin", false, "took admin rights from {email}"),
    (UserUpdated, "auditor", true, "made {email} an auditor"),
    (UserUpdated, "auditor", false, "took an auditor's rights from {email}"),
    (UserUpdated, "disabled", true, "disabled {email}"),
    (UserUpdated, "disabled", false, "enabled {email}"),
];

pub fn describe(event: &AuditEvent) -> Sentence {
    let AuditEvent { action, detail, .. } = event;
    // A newer node may have written an action that this one does not know.
    let known = AuditAction::parse(action);
    let changes = detail["changes"].as_object().filter(|changes| changes.len() == 1);
    let switch = SWITCHES.iter().find(|&&(name, field, value, _)| {
        Some(name) == known
            && changes.and_then(|all| all.get(field)).is_some_and(|one| one["to"] == value)
    });
    let deed = switch
        .map(|switch| switch.3)
        .or(fuller_words(known, detail))
        .or(known.map(|action| words(action).1))
        .unwrap_or("did {action}");
    let who = if deed.starts_with(char::is_uppercase) { "" } else { "{who} " };
    let how = match (&event.api_key, detail["method"] == "sso") {
        (Some(_), _) => ", with the API key {api_key}",
        (None, true) => " through single sign-on",
        (None, false) => "",
    };
    Sentence::fill(&format!("{who}{deed}{how}."), |key| match key {
        "api_key" => event.api_key.clone().unwrap_or_default(),
        "cause" => plain(&detail[key]).trim_end_matches('.').to_owned(),
        "email" if detail[key].is_null() => "someone".to_owned(),
        "who" => former(event.actor_email.as_deref().unwrap_or("Toolgate"), event.actor_deleted),
        "asked_role" => detail["role"].as_str().unwrap_or("a role").to_owned(),
        "caller" => plain(&detail[if detail["email"].is_null() { "client_name" } else { "email" }]),
        "identity" => identity(detail),
        "former_email" if detail[key].is_null() => plain(&detail["changes"]["email"]["from"]),
        "action" => action.clone(),
        "changes" => changed_fields(&detail[key]),
        "rows" => count(items(&detail[key]).count(), "row"),
        "tools_seen" => count(detail[key].as_u64().unwrap_or_default() as usize, "tool"),
        "mapped_tools" => {
            let cells = items(&detail["added"]).chain(items(&detail["removed"]));
            list(cells.map(|cell| plain(&cell["tool"])))
        }
        _ => plain(&detail[key]),
    })
}

/// The words for an entry whose detail says more than its action's usual words do.
fn fuller_words(action: Option<AuditAction>, detail: &Value) -> Option<&'static str> {
    let changes = detail["changes"].as_object();
    match action? {
        UserCreated if !detail["identity"].is_null() => {
            Some("got an account, linked to {identity}")
        }
        ConnectionEnded
            if detail["reason"].as_str().is_some_and(|it| !it.ends_with("ended it")) =>
        {
            Some("The connection of {email} to the upstream ended, since {reason}")
        }
        ConsentGiven if detail["reach"].is_string() => Some("approved {client_name} for {reach}"),
        ConsentRemembered if detail["reach"].is_string() => {
            Some("connected {client_name} again, for {reach}")
        }
        ConsentNarrowed if detail["reach"].is_string() => {
            Some("kept the earlier connections of {client_name} to {reach}")
        }
        ToolAliasSet if detail["alias"].is_null() => {
            Some("took the alias {former_alias} from {tool}")
        }
        UserUpdated if changes?.contains_key("email") => Some(match changes?.len() {
            1 => "changed the address {former_email} to {email}",
            _ => "changed the {changes} of {former_email}, now {email}",
        }),
        _ => None,
    }
}

/// Names who was linked. An entry from an earlier version has only the issuer.
fn identity(detail: &Value) -> String {
    match LinkedIdentity::deserialize(&detail["identity"]) {
        Ok(identity) => format!("{} at {}", identity.name(), identity.issuer),
        Err(_) => plain(&detail["issuer"]),
    }
}

fn changed_fields(changes: &Value) -> String {
    let fields = changes.as_object().into_iter().flat_map(|changes| changes.keys());
    list(fields.map(|field| match field.as_str() {
        "role_id" | "role_name" => "role".to_owned(),
        "server_ids" => "applications".to_owned(),
        "email" => "address".to_owned(),
        "redirect_uris" => "redirects".to_owned(),
        "max_grant_days" => "maximum grant age".to_owned(),
        "passwords_enabled" => "use of passwords".to_owned(),
        "upstream_auth" => "credentials".to_owned(),
        "admin" => "admin rights".to_owned(),
        "auditor" => "auditor's rights".to_owned(),
        "expires_at" => "end".to_owned(),
        "blocked" | "disabled" | "paused" => "status".to_owned(),
        other => other.replace('_', " "),
    }))
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(_) => list(items(value).map(plain)),
        other => other.to_string(),
    }
}

/// "a, b and c", or "a, b, c and 4 more".
fn list(names: impl Iterator<Item = String>) -> String {
    const SHOWN: usize = 3;
    let names = Vec::from_iter(std::collections::BTreeSet::from_iter(names));
    match names.as_slice() {
        [] => "nothing".to_owned(),
        [only] => only.clone(),
        [most @ .., last] if names.len() <= SHOWN => format!("{} and {last}", most.join(", ")),
        _ => format!("{} and {} more", names[..SHOWN].join(", "), names.len() - SHOWN),
    }
}
