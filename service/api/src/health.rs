//! The answer of the probes.

#[apply(crate::answer!)]
#[schema(examples(json!({"status": "ok", "version": "0.1.0"})))]
pub struct Health {
    #[schema(inline)]
    pub status: HealthStatus,
    pub version: String,
}

#[apply(crate::string_enum!)]
pub enum HealthStatus {
    Ok,
    /// The database is failing. Warm scripts still run, so the server should keep its traffic.
    Degraded,
}
