//! Serves the console's files, which are built in `console/` and embedded here.

use std::sync::OnceLock;

use axum::Router;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, ETAG, IF_NONE_MATCH, REFERRER_POLICY,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use sha2::{Digest, Sha256};

/// The page holds keys and shows strangers' text. So it loads and calls this server only, has no
/// inline script or style, cannot turn a string into markup, and cannot be framed.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

struct File {
    route: &'static str,
    content_type: &'static str,
    content: &'static [u8],
    tag: OnceLock<String>,
}

macro_rules! embed {
    ($route:literal, $name:literal, $content_type:literal) => {
        File {
            route: $route,
            content_type: $content_type,
            content: include_bytes!(concat!("../console/bundle/", $name)),
            tag: OnceLock::new(),
        }
    };
}

static FILES: [File; 5] = [
    embed!("/", "index.html", "text/html; charset=utf-8"),
    embed!("/console/console.js", "console.js", "text/javascript; charset=utf-8"),
    embed!("/console/console.css", "console.css", "text/css; charset=utf-8"),
    embed!("/console/icon.svg", "icon.svg", "image/svg+xml"),
    embed!("/console/licenses.txt", "licenses.txt", "text/plain; charset=utf-8"),
];

/// These need no key: the files hold no data, and the console gets all that it shows from the API.
pub(crate) fn routes<State: Clone + Send + Sync + 'static>() -> Router<State> {
    FILES.iter().fold(Router::new(), |router, file| {
        router
            .route(file.route, get(move |headers: HeaderMap| async move { file.answer(&headers) }))
    })
}

impl File {
    /// A browser checks its copy on every visit, so an upgraded server never meets an old console.
    fn answer(&self, request: &HeaderMap) -> Response {
        let tag = self
            .tag
            .get_or_init(|| format!("\"{}\"", hex::encode(&Sha256::digest(self.content)[..12])));
        let headers = [
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (REFERRER_POLICY, "no-referrer"),
            (CACHE_CONTROL, "no-cache"),
            (ETAG, tag),
        ];
        let held = request.get(IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
        if held.is_some_and(|tags| tags.contains(tag.as_str())) {
            return (StatusCode::NOT_MODIFIED, headers).into_response();
        }
        (headers, [(CONTENT_TYPE, self.content_type)], self.content).into_response()
    }
}
