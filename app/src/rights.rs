//! Shows each person only what they can do. The service refuses the rest, whatever a page shows.

use leptos::prelude::*;
use leptos_router::hooks::use_location;
use toolgate_types::Viewer;

/// The rights of whoever is signed in. They come with the page, so that drawing never waits for them.
#[derive(Clone, Copy)]
pub struct Rights {
    viewer: StoredValue<Option<Viewer>>,
    path: Memo<String>,
}

impl Rights {
    pub fn provide() -> Self {
        let viewer = SharedValue::new(|| {
            #[cfg(feature = "ssr")]
            return crate::data::request::viewer();
            #[cfg(not(feature = "ssr"))]
            None
        });
        let rights =
            Self { viewer: StoredValue::new(viewer.into_inner()), path: use_location().pathname };
        provide_context(rights);
        rights
    }

    /// Takes newer rights, for whatever is drawn from now on.
    pub fn update(self, viewer: Viewer) {
        self.viewer.set_value(Some(viewer));
    }

    fn test(test: fn(&Viewer, &str) -> bool) -> bool {
        let Some(Self { viewer, path }) = use_context() else { return false };
        let path = path.get_untracked();
        viewer.with_value(|viewer| viewer.as_ref().is_some_and(|viewer| test(viewer, &path)))
    }
}

pub fn is_admin() -> bool {
    Rights::test(|viewer, _| viewer.admin)
}

pub fn reads_all() -> bool {
    Rights::test(|viewer, _| viewer.reads_all())
}

/// Whether they may change the application that the URL names. Anywhere else, only an admin may.
pub fn manages() -> bool {
    Rights::test(|viewer, path| {
        let id = path.strip_prefix("/applications/").and_then(|rest| rest.split('/').next());
        id.and_then(|id| id.parse().ok()).map_or(viewer.admin, |id| viewer.manages(id))
    })
}

/// Leaves a view out for those who may not use it. Call it while drawing, as the functions above.
pub trait Restricted {
    fn for_admins(self) -> AnyView;
    fn for_managers(self) -> AnyView;
}

impl Restricted for AnyView {
    fn for_admins(self) -> AnyView {
        if is_admin() { self } else { ().into_any() }
    }

    fn for_managers(self) -> AnyView {
        if manages() { self } else { ().into_any() }
    }
}

/// Draws a name as a link to a page about the whole tenant, for those who may open one.
pub fn linked(href: String, name: impl Into<String>) -> AnyView {
    match reads_all() {
        true => crate::ui::link(href, name),
        false => crate::ui::text(name),
    }
}
