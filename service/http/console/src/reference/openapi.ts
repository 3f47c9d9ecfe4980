// Reads the parts of an OpenAPI 3.1 document that the reference shows.

export interface Schema {
  $ref?: string;
  type?: string | string[];
  format?: string;
  description?: string;
  default?: unknown;
  enum?: unknown[];
  items?: Schema;
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  required?: string[];
  oneOf?: Schema[];
  anyOf?: Schema[];
  allOf?: Schema[];
}

export interface Body {
  $ref?: string;
  description?: string;
  content?: Record<string, { schema?: Schema; example?: unknown }>;
}

export interface Parameter {
  $ref?: string;
  name: string;
  in: string;
  required?: boolean;
  description?: string;
  schema?: Schema;
}

export interface Operation {
  summary?: string;
  description?: string;
  tags?: string[];
  parameters?: Parameter[];
  requestBody?: Body;
  responses?: Record<string, Body>;
  security?: Record<string, string[]>[];
}

export interface Api {
  info: { title: string; version: string; description?: string };
  tags?: { name: string; description?: string }[];
  security?: Operation["security"];
  paths: Record<string, Record<string, Operation | undefined> & { parameters?: Parameter[] }>;
}

export interface Route extends Operation {
  method: string;
  path: string;
}

export interface Field {
  name: string;
  required: boolean;
  schema: Schema;
}

const METHODS = ["get", "post", "put", "patch", "delete"];

/** Follows a `$ref`. What stands beside it wins over what it points to. */
export function resolve<T extends { $ref?: string }>(api: Api, node: T): T {
  if (!node.$ref) return node;
  let target: unknown = api;
  for (const step of node.$ref.split("/").slice(1)) {
    target = (target as Record<string, unknown> | undefined)?.[step];
  }
  return { ...(target as T), ...node };
}

/** Routes under their first tag, in the order in which the document lists its tags. */
export function routesByTag(api: Api): Map<string, Route[]> {
  const groups = new Map<string, Route[]>(api.tags?.map(({ name }) => [name, []]));
  for (const [path, item] of Object.entries(api.paths)) {
    for (const method of METHODS) {
      const operation = item[method];
      if (!operation) continue;
      const tag = operation.tags?.[0] ?? "Other";
      const parameters = [...(item.parameters ?? []), ...(operation.parameters ?? [])];
      const route = { security: api.security, ...operation, method, path, parameters };
      groups.set(tag, [...(groups.get(tag) ?? []), route]);
    }
  }
  return groups;
}

function parts(schema: Schema): Schema[] {
  return schema.oneOf ?? schema.anyOf ?? schema.allOf ?? [];
}

/** The schema's description, or else that of what it wraps. */
export function describe(api: Api, node: Schema): string | undefined {
  const schema = resolve(api, node);
  return (
    schema.description ??
    parts(schema)
      .map((part) => resolve(api, part).description)
      .find(Boolean)
  );
}

/** The members of an object, or of the objects that an array or a map holds. */
export function fieldsOf(api: Api, node: Schema): Field[] {
  const schema = resolve(api, node);
  const { items, additionalProperties: values, properties = {}, required = [] } = schema;
  const inner = items ?? (typeof values === "object" ? values : undefined);
  const fields = [
    ...[...parts(schema), ...(inner ? [inner] : [])].flatMap((part) => fieldsOf(api, part)),
    ...Object.entries(properties).map(([name, schema]) => ({
      name,
      schema,
      required: required.includes(name),
    })),
  ];
  return [...new Map(fields.map((field) => [field.name, field])).values()];
}

export function typeName(api: Api, node: Schema): string {
  const schema = resolve(api, node);
  if (schema.enum) return schema.enum.map((value) => JSON.stringify(value)).join(" | ");
  if (parts(schema).length) {
    return [...new Set(parts(schema).map((part) => typeName(api, part)))].join(" | ");
  }
  const { items, additionalProperties: values, format } = schema;
  const name = (type: string): string => {
    if (type === "array" && items) return `array of ${typeName(api, items)}`;
    if (type === "object" && typeof values === "object") return `map of ${typeName(api, values)}`;
    return type === "string" && format ? format : type;
  };
  return [schema.type ?? "any"].flat().map(name).join(" | ");
}
