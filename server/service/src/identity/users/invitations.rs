//! Invitation links for many people at once.

use serde_json::json;
use toolgate_types::{AuditAction, InvitationRequest, PersonalInvitation, Problem};

use crate::{
    Admin, Result,
    history::audit::{self, ROWS_PER_ENTRY},
    identity::authentication,
    platform::{input::Email, spreadsheet},
};

/// Makes a link for each enabled person who has never had a way to sign in. Provisioned people come
/// through the provider, so they get one only if they are named.
pub async fn invite_all(
    admin: &Admin,
    request: InvitationRequest,
) -> Result<Vec<PersonalInvitation>> {
    let parse = |email: &String| Ok(Email::parse(email)?.as_str().to_owned());
    let emails = request.emails.map(|all| all.iter().map(parse).collect::<Result<Vec<_>>>());
    let emails = emails.transpose().map_err(|problem| problem.at("emails"))?;
    let mut db = admin.pool().begin().await?;
    let waiting = sqlx::query!(
        "SELECT id, email, name FROM users u
         WHERE tenant_id = $1 AND is_enabled(u, $2) AND password_hash IS NULL AND last_login_at IS NULL
           AND CASE WHEN $3::text[] IS NULL THEN scim IS NULL ELSE email IN (SELECT unnest($3)) END
           AND ($4 OR NOT EXISTS (SELECT FROM one_time_links l
                                  WHERE user_id = u.id AND l.expires_at > $2))
         ORDER BY id FOR NO KEY UPDATE",
        admin.tenant().0,
        admin.service().now(),
        emails.as_deref(),
        request.renew
    );
    let mut waiting = waiting.fetch_all(&mut *db).await?;
    waiting.sort_by(|a, b| a.email.cmp(&b.email));
    let ids = Vec::from_iter(waiting.iter().map(|user| user.id.0));
    let links = authentication::issue_links(admin.service(), &mut db, &ids).await?;
    let entries = waiting.chunks(ROWS_PER_ENTRY).map(|people| {
        let emails = Vec::from_iter(people.iter().map(|user| &user.email));
        admin.actor().entry(AuditAction::UsersInvited, json!({ "emails": emails }))
    });
    audit::record_all(&mut db, entries.collect()).await?;
    db.commit().await?;
    let invitations = waiting.into_iter().zip(links).map(|(user, invite_url)| PersonalInvitation {
        email: user.email,
        name: user.name,
        invite_url,
    });
    Ok(invitations.collect())
}

/// Writes the links as a file for a mail merge.
pub fn invitations_csv(invitations: &[PersonalInvitation]) -> Result<String> {
    let mut file = spreadsheet::writer();
    file.write_record(["email", "name", "invite_url"]).map_err(Problem::internal)?;
    for PersonalInvitation { email, name, invite_url } in invitations {
        let cells = [email, name, invite_url].map(|cell| spreadsheet::escape_formula(cell));
        file.write_record(cells).map_err(Problem::internal)?;
    }
    let text = String::from_utf8(file.into_inner().map_err(Problem::internal)?);
    let text = text.map_err(Problem::internal)?;
    Ok(format!("{}{text}", spreadsheet::mark(text.is_ascii())))
}
