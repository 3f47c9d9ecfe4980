//! Holds the `.proto` files to the shapes in `/openapi.json`.
//!
//! An operation is matched to the method of its name: `getScript` to `GetScript`. Its parameters
//! and body are compared with the request message, and its answer with the response message, field
//! by field and down through the types of the fields. These conventions hold everywhere:
//!
//! - Any JSON value `x` is the string `x_json`, and a `date-time` is a `Timestamp`.
//! - The enum value `lua54` of `Language` is `LANGUAGE_LUA54`, and `…_UNSPECIFIED` stands for none.
//! - A response may nest fields that JSON has at its top, as `GetScriptResponse` has in `script`.
//!
//! Whether a field is required or may be null is not compared, since proto3 cannot say so.

use std::collections::{BTreeMap, BTreeSet};

use prost_reflect::{DescriptorPool, FieldDescriptor, Kind, MessageDescriptor, MethodDescriptor};
use serde_json::Value;

use crate::harness::Server;
use Difference::{GrpcOnly, HttpOnly, Renamed, Retyped};

/// The deliberate differences, each with its reason. A place is a method, or `Message.field` in
/// the `.proto` files, where `*` stands for any message. A line that nothing needs fails the test.
#[rustfmt::skip]
const DIFFERENCES: &[(&[&str], Difference, &str)] = &[
    (&["GetHealth", "GetReadiness"], HttpOnly, "gRPC has its standard health service"),
    (&["GetOpenApi"], HttpOnly, "gRPC has reflection"),
    (&["GetMetrics"], HttpOnly, "Prometheus scrapes over HTTP"),
    (&["RunStream"], GrpcOnly, "the HTTP API has no streams"),
    (&["GetUsageRequest.format", "GetAllUsageRequest.format"], HttpOnly, "gRPC has no CSV"),
    (&["RunResponse.error", "RunScriptResponse.error"], GrpcOnly, "over HTTP a failed run is a 422"),
    (&["PutScriptResponse.created"], GrpcOnly, "HTTP says it with the status 201"),
    (&["Tenant.created_at"], GrpcOnly, "one message serves the admin and the tenant; over HTTP only the admin gets this"),
    (&["UpdateOwnTenantResponse.scopes"], HttpOnly, "HTTP repeats the answer of GetOwnTenant, though an update changes no scope"),
    (&["*.unlimited_quotas"], GrpcOnly, "HTTP lifts a quota with null, which proto3 lacks"),
    (&["*.start"], Renamed("from"), "`from` is a keyword in Python"),
    (&["*.end"], Renamed("to"), "it goes with `start`"),
    (&["CreateKeyRequest.tenant", "ListKeysRequest.tenant", "RevokeKeyRequest.tenant"], Renamed("{name}"), "a key has a name of its own"),
    (&["GetUsageRequest.start", "GetUsageRequest.end", "GetAllUsageRequest.start", "GetAllUsageRequest.end"], Retyped("string", "timestamp"), "a query may also give a date, or Unix seconds"),
    (&["RunScriptRequest.version", "RunBatchRequest.version"], Retyped("string or uint32", "string"), "a number is sent as text"),
    (&["*.results_json"], Retyped("list of json", "json"), "the whole array is one JSON text"),
    (&["UpdateTenantRequest.allowed_hosts"], Retyped("list of string", "object"), "an empty list must differ from none"),
    (&["Error.code", "LogEntry.level"], Retyped("enum", "string"), "an older client can show a new value"),
];

#[derive(Clone, Copy, PartialEq)]
enum Difference {
    HttpOnly,
    GrpcOnly,
    /// The field's name over HTTP. A path parameter is in braces.
    Renamed(&'static str),
    /// The field's type over HTTP, and over gRPC.
    Retyped(&'static str, &'static str),
}

#[tokio::test]
async fn the_proto_files_have_the_operations_fields_and_types_of_the_http_api() {
    let server = Server::start().await;
    let document = server.stranger().get("/openapi.json").await.expect(200).json;
    let descriptors = DescriptorPool::decode(moonyard_proto::FILE_DESCRIPTOR_SET).unwrap();
    let mut comparison =
        Comparison { document: &document, used: BTreeSet::new(), problems: BTreeSet::new() };
    comparison.compare_operations(&descriptors);
    comparison.report_unused_differences();
    assert!(
        comparison.problems.is_empty(),
        "change the .proto files or the API, or give the reason in DIFFERENCES:\n{}",
        Vec::from_iter(comparison.problems).join("\n")
    );
}

/// Schemas, by the name of the field or parameter.
type Fields = BTreeMap<String, Value>;

struct Comparison<'a> {
    document: &'a Value,
    /// The lines of [`DIFFERENCES`] that were needed, each with one of its places.
    used: BTreeSet<(usize, &'static str)>,
    problems: BTreeSet<String>,
}

impl Comparison<'_> {
    fn compare_operations(&mut self, descriptors: &DescriptorPool) {
        let mut methods = BTreeMap::new();
        for service in descriptors.services() {
            methods.extend(service.methods().map(|method| (method.name().to_owned(), method)));
        }
        for operation in members(&self.document["paths"]).flat_map(members) {
            let id = operation["operationId"].as_str().unwrap();
            let name = id[..1].to_uppercase() + &id[1..];
            match methods.remove(&name) {
                Some(method) => self.compare_operation(operation, &method),
                None => self.report(&name, HttpOnly, "is only in /openapi.json"),
            }
        }
        for name in methods.keys() {
            self.report(name, GrpcOnly, "is only in the .proto files");
        }
    }

    fn compare_operation(&mut self, operation: &Value, method: &MethodDescriptor) {
        let json_of = |body: &Value| body["content"]["application/json"]["schema"].clone();
        let mut request = self.fields(&json_of(&operation["requestBody"]));
        for parameter in items(&operation["parameters"]).map(|parameter| self.resolve(parameter)) {
            let name = parameter["name"].as_str().unwrap();
            let name = if parameter["in"] == "path" { format!("{{{name}}}") } else { name.into() };
            request.entry(name).or_insert_with(|| parameter["schema"].clone());
        }
        self.compare_message(request, &method.input(), &[]);

        let responses = operation["responses"].as_object().unwrap().iter();
        let successes = responses.filter(|(status, _)| status.starts_with('2'));
        let answer = successes.flat_map(|(_, body)| self.fields(&json_of(self.resolve(body))));
        self.compare_message(answer.collect(), &method.output(), &[]);
    }

    /// `outer` holds the messages that contain this one, which ends the descent into a recursive one.
    fn compare_message(&mut self, mut fields: Fields, message: &MessageDescriptor, outer: &[&str]) {
        if outer.contains(&message.full_name()) {
            return;
        }
        self.take_fields(&mut fields, message, outer);
        for name in fields.keys() {
            let place = format!("{}.{name}", message.name());
            self.report(&place, HttpOnly, "is only in /openapi.json");
        }
    }

    /// Compares each field of `message` with its schema, which it removes from `fields`.
    fn take_fields(&mut self, fields: &mut Fields, message: &MessageDescriptor, outer: &[&str]) {
        let outer = [outer, &[message.full_name()]].concat();
        let mut unmatched = Vec::new();
        for field in message.fields() {
            let place = format!("{}.{}", message.name(), field.name());
            match self.take_schema(fields, &place, &field) {
                Some(schema) => self.compare_field(&place, &schema, &field, &outer),
                None => unmatched.push((place, field)),
            }
        }
        for (place, field) in unmatched {
            match field.kind() {
                _ if self.allows(&place, GrpcOnly) => {}
                Kind::Message(nested) if grpc_type(&field) == "object" && !fields.is_empty() => {
                    self.take_fields(fields, &nested, &outer);
                }
                _ => self.report(&place, GrpcOnly, "is only in the .proto files"),
            }
        }
    }

    fn take_schema(
        &mut self,
        fields: &mut Fields,
        place: &str,
        field: &FieldDescriptor,
    ) -> Option<Value> {
        let name = field.name().trim_end_matches("_json");
        fields.remove(name).or_else(|| fields.remove(&format!("{{{name}}}"))).or_else(|| {
            DIFFERENCES.iter().find_map(|&(_, difference, _)| match difference {
                Renamed(other) if fields.contains_key(other) && self.allows(place, difference) => {
                    fields.remove(other)
                }
                _ => None,
            })
        })
    }

    fn compare_field(
        &mut self,
        place: &str,
        schema: &Value,
        field: &FieldDescriptor,
        outer: &[&str],
    ) {
        let (http, grpc) = (self.http_type(schema), grpc_type(field));
        if http != grpc {
            let is_deliberate = DIFFERENCES.iter().any(|&(_, difference, _)| {
                matches!(difference, Retyped(a, b) if a == http && b == grpc)
                    && self.allows(place, difference)
            });
            if !is_deliberate {
                self.problems.insert(format!("{place} is {http} over HTTP, but {grpc} over gRPC"));
            }
            return;
        }
        let schema = self.resolve(schema);
        let (schema, kind) = match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                (&schema["additionalProperties"], entry.map_entry_value_field().kind())
            }
            kind if field.is_list() => (&schema["items"], kind),
            kind => (schema, kind),
        };
        match kind {
            Kind::Message(message) if grpc.ends_with("object") => {
                self.compare_message(self.fields(schema), &message, outer);
            }
            Kind::Enum(values) => {
                let prefix = values.default_value().name().replace("UNSPECIFIED", "");
                let named = values.values().filter(|value| value.number() != 0);
                let grpc: BTreeSet<_> = named.map(|value| value.name().to_owned()).collect();
                let http: BTreeSet<_> = items(&self.resolve(schema)["enum"])
                    .filter_map(|value| Some(prefix.clone() + &value.as_str()?.to_uppercase()))
                    .collect();
                for value in http.difference(&grpc) {
                    self.report(value, HttpOnly, "is only in /openapi.json");
                }
                for value in grpc.difference(&http) {
                    self.report(value, GrpcOnly, "is only in the .proto files");
                }
            }
            _ => {}
        }
    }

    /// Follows references, and takes `T` for "`T` or null".
    fn resolve<'v>(&self, schema: &'v Value) -> &'v Value
    where
        Self: 'v,
    {
        if let Some(target) = schema["$ref"].as_str() {
            return self.resolve(self.document.pointer(&target[1..]).unwrap());
        }
        match alternatives(schema).collect::<Vec<_>>()[..] {
            [only] => self.resolve(only),
            _ => schema,
        }
    }

    /// The fields of an object, with those of all its parts and alternatives.
    fn fields(&self, schema: &Value) -> Fields {
        let schema = self.resolve(schema);
        let parts = items(&schema["allOf"]).chain(alternatives(schema));
        let own = schema["properties"].as_object().cloned().unwrap_or_default();
        parts.flat_map(|part| self.fields(part)).chain(own).collect()
    }

    /// Names a schema's type in the words of [`grpc_type`].
    fn http_type(&self, schema: &Value) -> String {
        let schema = self.resolve(schema);
        let types: BTreeSet<_> = alternatives(schema).map(|one| self.http_type(one)).collect();
        if !types.is_empty() {
            return Vec::from_iter(types).join(" or ");
        }
        let mut names = items(&schema["type"]).chain([&schema["type"]]).filter_map(Value::as_str);
        let is_unsigned = schema["minimum"].as_f64().is_some_and(|minimum| minimum >= 0.0);
        match (names.find(|&name| name != "null"), schema["format"].as_str()) {
            (None, _) if schema["allOf"].is_array() => "object".into(),
            (None, _) => "json".into(),
            (Some("array"), _) => format!("list of {}", self.http_type(&schema["items"])),
            (Some("object"), _) if schema["additionalProperties"].is_object() => {
                format!("map of {}", self.http_type(&schema["additionalProperties"]))
            }
            (Some("string"), _) if schema["enum"].is_array() => "enum".into(),
            (Some("string"), Some("date-time")) => "timestamp".into(),
            (Some("integer"), Some(format)) if is_unsigned => format!("u{format}"),
            (Some("integer" | "number"), Some(format)) => format.into(),
            (Some("boolean"), _) => "bool".into(),
            (Some(name), _) => name.into(),
        }
    }

    /// Whether [`DIFFERENCES`] has this one. If so, its line counts as needed.
    fn allows(&mut self, place: &str, difference: Difference) -> bool {
        let fits = |pattern: &str| {
            pattern.strip_prefix('*').map_or(pattern == place, |field| place.ends_with(field))
        };
        let mut lines = DIFFERENCES.iter().enumerate().filter(|(_, line)| line.1 == difference);
        let found = lines.find_map(|(index, (places, ..))| {
            Some((index, places.iter().copied().find(|pattern| fits(pattern))?))
        });
        self.used.extend(found);
        found.is_some()
    }

    fn report(&mut self, place: &str, difference: Difference, problem: &str) {
        if !self.allows(place, difference) {
            self.problems.insert(format!("{place} {problem}"));
        }
    }

    fn report_unused_differences(&mut self) {
        for (index, (places, _, reason)) in DIFFERENCES.iter().enumerate() {
            for place in places.iter().filter(|&&place| !self.used.contains(&(index, place))) {
                self.problems.insert(format!("{place} does not differ as listed ({reason})"));
            }
        }
    }
}

fn grpc_type(field: &FieldDescriptor) -> String {
    let name = match field.kind() {
        Kind::Message(entry) if field.is_map() => {
            return format!("map of {}", grpc_type(&entry.map_entry_value_field()));
        }
        Kind::Message(message) if message.full_name() == "google.protobuf.Timestamp" => {
            "timestamp".into()
        }
        Kind::Message(_) => "object".into(),
        Kind::Enum(_) => "enum".into(),
        Kind::String if field.name().ends_with("_json") => "json".into(),
        scalar => format!("{scalar:?}"),
    };
    if field.is_list() { format!("list of {name}") } else { name }
}

/// What a `oneOf` or an `anyOf` allows, other than null.
fn alternatives(schema: &Value) -> impl Iterator<Item = &Value> {
    items(&schema["oneOf"]).chain(items(&schema["anyOf"])).filter(|one| one["type"] != "null")
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}

fn members(object: &Value) -> impl Iterator<Item = &Value> {
    object.as_object().into_iter().flat_map(|object| object.values())
}
