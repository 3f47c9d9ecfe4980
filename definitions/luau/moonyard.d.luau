-- Luau definitions of what Moonyard gives a script. Load this file as a definition file of luau-lsp.

--- JSON text, by the rules of a run's input and result.
export type JsonLibrary = {
  --- JSON's `null`, as an array holds it.
  null: any,
  --- Writes a value as JSON.
  encode: (value: any, options: { indent: number? }?) -> string,
  --- Whether an object has a member, even one that is `null`.
  has: (object: { [any]: any }, name: string) -> boolean,
  --- Takes a member out, even one that is `null`, and gives its value.
  remove: (object: { [any]: any }, name: string) -> any,
  --- Reads JSON. Raises an error if it is malformed.
  decode: (text: string) -> any,
  --- Marks a table, or a new one, as an array even when empty.
  array: (list: { [any]: any }?) -> { [any]: any },
  --- Marks a table, or a new one, as an object whatever its keys.
  object: (members: { [any]: any }?) -> { [any]: any },
}

--- JSON as code from OpenResty, Kong and Redis uses it. A `null` member is `cjson.null`.
export type CjsonLibrary = {
  --- JSON's `null`.
  null: any,
  --- A value that is written as `[]`.
  empty_array: any,
  --- A metatable whose tables are arrays.
  array_mt: { [any]: any },
  --- The same metatable.
  empty_array_mt: { [any]: any },
  --- Writes a value as JSON.
  encode: (value: any) -> string,
  --- Reads JSON.
  decode: (text: string) -> any,
  --- Another instance, with settings of its own.
  new: () -> CjsonLibrary,
  --- With false, an empty table is written as `[]`.
  encode_empty_table_as_object: (setting: boolean?) -> boolean,
  --- With true, decoded arrays have the metatable `array_mt`.
  decode_array_with_array_mt: (setting: boolean?) -> boolean,
  --- The other settings are accepted, and change nothing.
  decode_invalid_numbers: (...any) -> (),
  decode_max_depth: (...any) -> (),
  encode_escape_forward_slash: (...any) -> (),
  encode_invalid_numbers: (...any) -> (),
  encode_keep_buffer: (...any) -> (),
  encode_max_depth: (...any) -> (),
  encode_number_precision: (...any) -> (),
  encode_sparse_array: (...any) -> (),
}

--- Entries in the run's logs.
export type LogLibrary = {
  --- Logs its arguments, joined by tabs, at the level `debug`.
  debug: (...any) -> (),
  --- Logs its arguments, joined by tabs, at the level `info`.
  info: (...any) -> (),
  --- Logs its arguments, joined by tabs, at the level `warn`.
  warn: (...any) -> (),
  --- Logs its arguments, joined by tabs, at the level `error`.
  error: (...any) -> (),
}

export type Encoding = "hex" | "base64" | "base64url" | "raw"

export type Hash = "md5" | "sha1" | "sha256" | "sha384" | "sha512"

--- Hashes, HMAC, signatures, AES-GCM and random bytes.
export type CryptoLibrary = {
  --- The MD5 hash, in hex unless another encoding is named.
  md5: (text: string, encoding: Encoding?) -> string,
  --- The SHA-1 hash, in hex unless another encoding is named.
  sha1: (text: string, encoding: Encoding?) -> string,
  --- The SHA-256 hash, in hex unless another encoding is named.
  sha256: (text: string, encoding: Encoding?) -> string,
  --- The SHA-384 hash, in hex unless another encoding is named.
  sha384: (text: string, encoding: Encoding?) -> string,
  --- The SHA-512 hash, in hex unless another encoding is named.
  sha512: (text: string, encoding: Encoding?) -> string,
  --- The HMAC, in hex unless another encoding is named.
  hmac: (algorithm: Hash, key: string, text: string, encoding: Encoding?) -> string,
  --- Whether the key made this signature of the text.
  verify: (algorithm: JwtAlgorithm, key: string | { [any]: any }, text: string, signature: string) -> boolean,
  --- The ciphertext and then its tag. The key has 16 or 32 bytes; the nonce has 12, and is used once.
  aes_gcm_encrypt: (key: string, nonce: string, text: string, associated: string?) -> string,
  --- The text, or nil and a message.
  aes_gcm_decrypt: (key: string, nonce: string, sealed: string, associated: string?) -> (string?, string?),
  --- Compares in a time that depends on the lengths alone.
  equal: (left: string, right: string) -> boolean,
  --- Bytes from the operating system, raw unless an encoding is named.
  random_bytes: (count: number, encoding: Encoding?) -> string,
}

--- Base64, in its standard and URL-safe alphabets.
export type Base64Library = {
  --- Standard Base64, with padding.
  encode: (bytes: string) -> string,
  --- The bytes, or nil and a message.
  decode: (text: string) -> (string?, string?),
  --- URL-safe Base64, without padding.
  encode_url: (bytes: string) -> string,
  --- The bytes of URL-safe Base64, or nil and a message.
  decode_url: (text: string) -> (string?, string?),
}

--- Two digits for each byte.
export type HexLibrary = {
  --- Lower-case hex.
  encode: (bytes: string) -> string,
  --- The bytes, or nil and a message.
  decode: (text: string) -> (string?, string?),
}

export type UrlParts = {
  scheme: string,
  username: string?,
  password: string?,
  host: string?,
  port: number?,
  path: string,
  query: string?,
  fragment: string?,
}

--- URLs, percent-encoding and query strings.
export type UrlLibrary = {
  --- The parts of an absolute URL, or nil and a message.
  parse: (text: string) -> (UrlParts?, string?),
  --- The URL that a reference leads to, or nil and a message.
  join: (base: string, reference: string, ...string) -> (string?, string?),
  --- Percent-encodes all but letters, digits and `-._~`.
  escape: (text: string) -> string,
  --- Undoes percent-encoding.
  unescape: (text: string) -> string,
  --- Each name's first value, and then all its values.
  parse_query: (text: string) -> ({ [string]: string }, { [string]: { string } }),
  --- A query string. A list repeats its name.
  build_query: (values: { [any]: any }) -> string,
}

--- Universally unique identifiers.
export type UuidLibrary = {
  --- A random UUID.
  v4: () -> string,
  --- The UUID of a name. The namespace is a UUID, "dns" or "url".
  v5: (namespace: string, name: string) -> string,
  --- A random UUID that sorts by time.
  v7: () -> string,
  --- The usual form of a UUID, or nil and a message.
  parse: (text: string) -> (string?, string?),
}

export type JwtAlgorithm =
  | "HS256"
  | "HS384"
  | "HS512"
  | "RS256"
  | "RS384"
  | "RS512"
  | "PS256"
  | "PS384"
  | "PS512"
  | "ES256"
  | "ES384"
  | "ES512"
  | "EdDSA"
  | "Ed25519"

export type JwtOptions = {
  issuer: (string | { string })?,
  audience: (string | { string })?,
  leeway: number?,
}

--- JSON Web Tokens.
export type JwtLibrary = {
  --- A token. The key is a secret, or a private key in PEM.
  sign: (claims: { [string]: any }, key: string | { [any]: any }, algorithm: JwtAlgorithm, options: { header: { [string]: any }? }?) -> string,
  --- The claims, or nil and why not. The key is a secret, PEM, a JWK or a JWK set.
  verify: (token: string, key: string | { [any]: any }, algorithm: JwtAlgorithm, options: JwtOptions?) -> ({ [string]: any }?, string?),
}

export type Replacer = (match: string, captures: { [any]: any }) -> (string | number | false)?

declare class Regex
  function is_match(self, text: string): boolean
  function find(self, text: string, start: number?): (number?, number?)
  function match(self, text: string, start: number?): string?
  function captures(self, text: string, start: number?): { [any]: any }?
  function find_all(self, text: string, limit: number?): { string }
  function replace(self, text: string, with: string | Replacer, limit: number?): string
  function split(self, text: string, limit: number?): { string }
end

--- Regular expressions that never backtrack.
export type RegexLibrary = {
  --- Compiles a pattern, to use many times.
  new: (pattern: string) -> Regex,
  --- Whether the pattern matches anywhere.
  is_match: (pattern: string | Regex, text: string) -> boolean,
  --- Where the first match starts and ends.
  find: (pattern: string | Regex, text: string, start: number?) -> (number?, number?),
  --- The text of the first match.
  match: (pattern: string | Regex, text: string, start: number?) -> string?,
  --- The groups of the first match, by number and by name.
  captures: (pattern: string | Regex, text: string, start: number?) -> { [any]: any }?,
  --- The text of each match.
  find_all: (pattern: string | Regex, text: string, limit: number?) -> { string },
  --- Replaces each match by a template with `$1` and `$name`, or by what a function gives.
  replace: (pattern: string | Regex, text: string, with: string | Replacer, limit: number?) -> string,
  --- The text between the matches.
  split: (pattern: string | Regex, text: string, limit: number?) -> { string },
  --- A pattern that matches just this text.
  escape: (text: string) -> string,
}

export type TimeUnit = "year" | "month" | "week" | "day" | "hour" | "minute" | "second"

export type TimeUnits = "years" | "months" | "weeks" | "days" | "hours" | "minutes" | "seconds"

export type TimeParts = {
  year: number,
  month: number,
  day: number,
  hour: number,
  minute: number,
  second: number,
  weekday: number,
  yearday: number,
  week: number,
  offset: number,
  abbreviation: string,
}

export type CivilTime = {
  year: number,
  month: number?,
  day: number?,
  hour: number?,
  minute: number?,
  second: number?,
}

export type TimeAmount = {
  years: number?,
  months: number?,
  weeks: number?,
  days: number?,
  hours: number?,
  minutes: number?,
  seconds: number?,
}

--- Times, as seconds since 1970. The default zone is UTC.
export type TimeLibrary = {
  --- The run's time.
  now: () -> number,
  --- Reads RFC 3339 or a `strftime` format; or gives nil and a message.
  parse: (text: string, format: string?, zone: string?) -> (number?, string?),
  --- Writes RFC 3339 or a `strftime` format.
  format: (moment: number, format: string?, zone: string?) -> string,
  --- The date and the time of day in a zone.
  parts: (moment: number, zone: string?) -> TimeParts,
  --- The time of a date and a time of day in a zone.
  from_parts: (parts: CivilTime, zone: string?) -> number,
  --- Adds an amount by the zone's calendar.
  add: (moment: number, amount: TimeAmount | string, zone: string?) -> number,
  --- The whole units from one time to another.
  between: (from: number, to: number, unit: TimeUnits?, zone: string?) -> number,
  --- The start of the unit that holds a time. Weeks start on Monday.
  start_of: (moment: number, unit: TimeUnit, zone: string?) -> number,
}

export type Rounding = "half_up" | "half_even" | "half_down" | "up" | "down" | "ceiling" | "floor"

declare class Decimal
  function __add(self, right: Decimal | number | string): Decimal
  function __sub(self, right: Decimal | number | string): Decimal
  function __mul(self, right: Decimal | number | string): Decimal
  function __div(self, right: Decimal | number | string): Decimal
  function __mod(self, right: Decimal | number | string): Decimal
  function __unm(self): Decimal
  function __lt(self, right: Decimal): boolean
  function __le(self, right: Decimal): boolean
  function __concat(self, right: string): string
  function round(self, places: number?, mode: Rounding?): Decimal
  function abs(self): Decimal
  function min(self, ...: Decimal | number | string): Decimal
  function max(self, ...: Decimal | number | string): Decimal
  function compare(self, right: Decimal | number | string): number
  function tostring(self): string
  function tonumber(self): number
end

export type Amount = Decimal | number | string

--- Exact numbers for money.
export type DecimalLibrary = {
  --- A decimal. Raises an error if the value is not one.
  new: (value: Amount) -> Decimal,
  --- A decimal, or nil and a message.
  parse: (value: Amount) -> (Decimal?, string?),
  --- Rounds to exactly that many places; by default none, and half up.
  round: (value: Amount, places: number?, mode: Rounding?) -> Decimal,
  --- The value without its sign.
  abs: (value: Amount) -> Decimal,
  --- The least.
  min: (first: Amount, ...Amount) -> Decimal,
  --- The greatest.
  max: (first: Amount, ...Amount) -> Decimal,
  --- Gives -1, 0 or 1 as the left is less, equal or greater.
  compare: (left: Amount, right: Amount) -> number,
  --- The digits.
  tostring: (value: Amount) -> string,
  --- The nearest number.
  tonumber: (value: Amount) -> number,
}

--- IP addresses and CIDR ranges.
export type IpLibrary = {
  --- The usual form of an address and its version, or nil and a message.
  parse: (text: string) -> (string?, number | string),
  --- Whether any of the ranges holds the address.
  contains: (ranges: string | { string }, address: string) -> boolean,
  --- Whether the address is one of the open internet's.
  is_public: (address: string) -> boolean,
}

--- Plain text, by Unicode's rules.
export type TextLibrary = {
  --- The parts between separators; without one, the words.
  split: (subject: string, separator: string?, limit: number?) -> { string },
  --- Replaces plain text.
  replace: (subject: string, old: string, new: string, limit: number?) -> string,
  --- Whether the part occurs.
  contains: (subject: string, part: string) -> boolean,
  --- Whether it starts so.
  starts_with: (subject: string, prefix: string) -> boolean,
  --- Whether it ends so.
  ends_with: (subject: string, suffix: string) -> boolean,
  --- Without white space at either end.
  trim: (subject: string) -> string,
  --- Without white space at the start.
  trim_start: (subject: string) -> string,
  --- Without white space at the end.
  trim_end: (subject: string) -> string,
  --- In upper case.
  upper: (subject: string) -> string,
  --- In lower case.
  lower: (subject: string) -> string,
  --- The number of code points.
  length: (subject: string) -> number,
}

export type HttpOptions = {
  headers: { [string]: string | number | { string | number } }?,
  timeout_ms: number?,
  follow_redirects: boolean?,
}

export type HttpRequest = {
  url: string,
  method: string?,
  body: (string | { [any]: any })?,
  headers: { [string]: string | number | { string | number } }?,
  timeout_ms: number?,
  follow_redirects: boolean?,
}

export type HttpResponse = {
  status: number,
  ok: boolean,
  headers: { [string]: string },
  header_values: { [string]: { string } },
  body: string,
  url: string,
}

--- Requests to the hosts in the tenant's `allowed_hosts`.
export type HttpLibrary = {
  --- Sends a GET. Raises an error if there is no response.
  get: (url: string, options: HttpOptions?) -> HttpResponse,
  --- Sends a POST. A table is sent as JSON, or as a form under a form's content type.
  post: (url: string, body: (string | { [any]: any })?, options: HttpOptions?) -> HttpResponse,
  --- Sends a request with any method.
  request: (options: HttpRequest) -> HttpResponse,
}

export type KvListOptions = {
  limit: number?,
  after: string?,
}

--- JSON values that a tenant's runs share. A `ttl` is in seconds.
export type KvLibrary = {
  --- The value, or nil.
  get: (key: string) -> any,
  --- Stores a value; nil deletes the key.
  set: (key: string, value: any, ttl: number?) -> (),
  --- Deletes a key, and says whether there was one.
  delete: (key: string) -> boolean,
  --- Adds to a count atomically, and gives the new count. Only a new count gets the `ttl`.
  increment: (key: string, amount: number?, ttl: number?) -> number,
  --- Sets the key only if it holds what is expected; nil stands for absent.
  compare_and_set: (key: string, expected: any, value: any, ttl: number?) -> boolean,
  --- A page of keys, and the `after` of the next page if there is one.
  list: (prefix: string?, options: KvListOptions?) -> ({ string }, string?),
}

--- The tenant's secrets.
export type SecretsLibrary = {
  --- The secret, or nil. It is masked in the run's logs and error.
  get: (name: string) -> string?,
}

--- The run's input, which the script also gets as `...`.
declare input: any
declare json: JsonLibrary
declare log: LogLibrary

declare require:
    (("json") -> JsonLibrary)
  & (("log") -> LogLibrary)
  & (("cjson") -> CjsonLibrary)
  & (("cjson.safe") -> CjsonLibrary)
  & (("table.new") -> (elements: number, fields: number) -> { [any]: any })
  & (("table.clear") -> (list: { [any]: any }) -> ())
  & (("crypto") -> CryptoLibrary)
  & (("base64") -> Base64Library)
  & (("hex") -> HexLibrary)
  & (("url") -> UrlLibrary)
  & (("uuid") -> UuidLibrary)
  & (("jwt") -> JwtLibrary)
  & (("regex") -> RegexLibrary)
  & (("time") -> TimeLibrary)
  & (("decimal") -> DecimalLibrary)
  & (("ip") -> IpLibrary)
  & (("text") -> TextLibrary)
  & (("http") -> HttpLibrary)
  & (("kv") -> KvLibrary)
  & (("secrets") -> SecretsLibrary)
  & ((string) -> any)
