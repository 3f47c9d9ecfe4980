SELECT pg_catalog.set_config('search_path', '', false);
CREATE TABLE public._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);
CREATE TABLE public.api_keys (
    tenant_id text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    digest text NOT NULL COLLATE pg_catalog."C",
    scopes text NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.change_counter (
    last_change bigint NOT NULL
);
CREATE TABLE public.fuel_leases (
    tenant_id text NOT NULL COLLATE pg_catalog."C",
    replica_id text NOT NULL COLLATE pg_catalog."C",
    billed bigint NOT NULL,
    spent bigint NOT NULL,
    ceiling bigint NOT NULL,
    recalled bigint NOT NULL
);
CREATE TABLE public.kv_entries (
    tenant_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    expires_at bigint NOT NULL,
    size_bytes bigint NOT NULL,
    value text NOT NULL
);
CREATE TABLE public.replicas (
    id text NOT NULL COLLATE pg_catalog."C",
    applied_change bigint NOT NULL,
    heard_at bigint NOT NULL
);
CREATE TABLE public.run_records (
    tenant_id text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    script text NOT NULL COLLATE pg_catalog."C",
    outcome text NOT NULL COLLATE pg_catalog."C",
    started_at bigint NOT NULL,
    summary text NOT NULL,
    details text NOT NULL
);
CREATE TABLE public.script_tags (
    tenant_id text NOT NULL COLLATE pg_catalog."C",
    script text NOT NULL COLLATE pg_catalog."C",
    tag text NOT NULL COLLATE pg_catalog."C",
    version bigint NOT NULL
);
CREATE TABLE public.script_versions (
    tenant_id text NOT NULL COLLATE pg_catalog."C",
    script text NOT NULL COLLATE pg_catalog."C",
    version bigint NOT NULL,
    language text NOT NULL,
    digest text NOT NULL,
    size_bytes bigint NOT NULL,
    created_at bigint NOT NULL,
    content text NOT NULL
);
CREATE TABLE public.scripts (
    tenant_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    last_version bigint NOT NULL,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.secrets (
    tenant_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    key_id text NOT NULL COLLATE pg_catalog."C",
    updated_at bigint NOT NULL,
    sealed text NOT NULL
);
CREATE TABLE public.server_settings (
    name text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL
);
CREATE TABLE public.tenant_changes (
    tenant_id text NOT NULL COLLATE pg_catalog."C",
    last_change bigint NOT NULL
);
CREATE TABLE public.tenants (
    id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    settings text NOT NULL,
    storage_bytes bigint NOT NULL,
    revision bigint NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.usage (
    tenant_id text NOT NULL COLLATE pg_catalog."C",
    hour bigint NOT NULL,
    script text NOT NULL COLLATE pg_catalog."C",
    outcome text NOT NULL COLLATE pg_catalog."C",
    tenant text NOT NULL COLLATE pg_catalog."C",
    runs bigint NOT NULL,
    fuel bigint NOT NULL,
    cpu_us bigint NOT NULL,
    wall_us bigint NOT NULL,
    peak_memory_bytes bigint NOT NULL,
    bytes_in bigint NOT NULL,
    bytes_out bigint NOT NULL,
    http_requests bigint DEFAULT 0 NOT NULL,
    kv_reads bigint DEFAULT 0 NOT NULL,
    kv_writes bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.usage_flushes (
    process_id text NOT NULL COLLATE pg_catalog."C",
    sequence bigint NOT NULL,
    flushed_at bigint NOT NULL
);
INSERT INTO public._sqlx_migrations VALUES (1, 'tenants, scripts and usage', '2026-12-24 10:45:06.463801+00', true, '\x555605633603035dbd6721e2e3d623fc7197f56c56fee3d7c0ed8159ee165cef16680e736097852ae6626831d73fb3cd', 27185229);
INSERT INTO public._sqlx_migrations VALUES (2, 'replicas', '2026-12-24 10:45:06.491909+00', true, '\xf09a06cdf26ade454d8b5113789bf9e79d11181ecac415d81dbed65fc96ae97c3c6ce3b4ae36f4b9d947bb915def7970', 5405643);
INSERT INTO public._sqlx_migrations VALUES (3, 'key-value entries and secrets', '2026-12-24 10:45:06.497649+00', true, '\x1edc5d89217eb69329cf5e0f3a5fc7971168c0a46a6024c8b819c9f4a81ca37b862b4f27b91c21df44020fc08e775deb', 5179339);
INSERT INTO public.api_keys VALUES ('0d44b46b0dceb0b234f9', 'initial', 'set at start', 'd60681bba60904992ebeb4cb0b3e34cd5d7e7da5b32d9a1d5a1ecbf080d9b0de', '["run","eval","manage"]', 1798109106533889);
INSERT INTO public.api_keys VALUES ('e71ed51fedf6ebf2237d', 'c5cd8b7e645bb51804e1', '', 'f07b56582b09c01dcf9283ed8de4f748c60f6dd3068a5bd261ea277d4b88ab0d', '["run","eval","manage"]', 1798109106604826);
INSERT INTO public.api_keys VALUES ('908512e9fd6e076f43e6', 'aec4277a743894bdc7d2', '', 'bf9af859c478b20a14a723ff1d0c5dbc3791c78ee8575a344f74815acc10fb45', '["run","eval","manage"]', 1798109106622427);
INSERT INTO public.api_keys VALUES ('e71ed51fedf6ebf2237d', 'f9dfcc072337d0843a60', 'acme-runner (clé)', '9d0f41e6d69a9f3e8fe3342fc4e1849a3da6e57722a0c17851714cfc41e1abcc', '["run"]', 1798109106679097);
INSERT INTO public.api_keys VALUES ('e71ed51fedf6ebf2237d', 'bf95011c3583e71c64f7', 'acme-editor (clé)', 'f033f7df0bc9018f440babb6f7a18f6f3b2eba7f631700ffdc15d41a86673b6e', '["eval","manage"]', 1798109106707611);
INSERT INTO public.change_counter VALUES (30);
INSERT INTO public.kv_entries VALUES ('e71ed51fedf6ebf2237d', 'rates', 9223372036854775807, 124, '{"EUR": 0.92, "ids": [1, 9007199254740993], "on": true}');
INSERT INTO public.kv_entries VALUES ('e71ed51fedf6ebf2237d', 'città/東京', 9223372036854775807, 121, '"na\u00efve \ud83c\udf19 ''quoted'' \\ \u0000"');
INSERT INTO public.kv_entries VALUES ('e71ed51fedf6ebf2237d', 'session/7', 4951709106915313, 74, '7');
INSERT INTO public.kv_entries VALUES ('0d44b46b0dceb0b234f9', 'rates', 9223372036854775807, 87, '"rates of default"');
INSERT INTO public.kv_entries VALUES ('908512e9fd6e076f43e6', 'rates', 9223372036854775807, 86, '"rates of paused"');
INSERT INTO public.kv_entries VALUES ('e71ed51fedf6ebf2237d', 'visits', 9223372036854775807, 71, '3');
INSERT INTO public.run_records VALUES ('0d44b46b0dceb0b234f9', '06635ee6998de7f9c25a1bdbfa5fc821', '', 'fuel_exhausted', 1798109107162599, '{"id":"06635ee6998de7f9c25a1bdbfa5fc821","started_at":"2026-12-24T10:45:07.162599436Z","script":null,"version":null,"function":null,"outcome":"fuel_exhausted","error":{"code":"fuel_exhausted","message":"the script used up its limit of 1000 fuel","line":1,"traceback":["script:1: in main chunk"],"value":null},"usage":{"fuel":1000,"peak_memory_bytes":2759,"cpu_us":448,"wall_us":448,"memory":{"code":607,"input":0,"script":2152,"host":0}}}', '{"logs":[],"logs_truncated":false}');
INSERT INTO public.run_records VALUES ('908512e9fd6e076f43e6', '06635ee6999b483ec54f3500d71ab0f5', '', 'fuel_exhausted', 1798109107166024, '{"id":"06635ee6999b483ec54f3500d71ab0f5","started_at":"2026-12-24T10:45:07.16602477Z","script":null,"version":null,"function":null,"outcome":"fuel_exhausted","error":{"code":"fuel_exhausted","message":"the script used up its limit of 1000 fuel","line":1,"traceback":["script:1: in main chunk"],"value":null},"usage":{"fuel":1000,"peak_memory_bytes":2759,"cpu_us":1168,"wall_us":1168,"memory":{"code":607,"input":0,"script":2152,"host":0}}}', '{"logs":[],"logs_truncated":false}');
INSERT INTO public.run_records VALUES ('e71ed51fedf6ebf2237d', '06635ee698b2b5163ed2a3b55e6bc308', 'pricing', 'ok', 1798109107106485, '{"id":"06635ee698b2b5163ed2a3b55e6bc308","started_at":"2026-12-24T10:45:07.106485003Z","script":"pricing","version":2,"function":null,"outcome":"ok","error":null,"usage":{"fuel":306,"peak_memory_bytes":5615,"cpu_us":329,"wall_us":329,"memory":{"code":2685,"input":294,"script":2636,"host":0}}}', '{"logs":[],"logs_truncated":false,"input":{"cents": 100, "note": "Zo\u00eb"}}');
INSERT INTO public.run_records VALUES ('e71ed51fedf6ebf2237d', '06635ee69941e807cbdcf66833929d12', 'plugin', 'ok', 1798109107143144, '{"id":"06635ee69941e807cbdcf66833929d12","started_at":"2026-12-24T10:45:07.143144814Z","script":"plugin","version":1,"function":"double","outcome":"ok","error":null,"usage":{"fuel":227,"peak_memory_bytes":3409,"cpu_us":513,"wall_us":513,"memory":{"code":815,"input":294,"script":2300,"host":0}}}', '{"logs":[],"logs_truncated":false,"input":{"cents": 100, "note": "Zo\u00eb"}}');
INSERT INTO public.run_records VALUES ('e71ed51fedf6ebf2237d', '06635ee69953fcc3a5a00ad63d1f5757', 'pricing', 'runtime_error', 1798109107147772, '{"id":"06635ee69953fcc3a5a00ad63d1f5757","started_at":"2026-12-24T10:45:07.14777254Z","script":"pricing","version":2,"function":null,"outcome":"runtime_error","error":{"code":"runtime_error","message":"tax:1: attempt to perform arithmetic on a table value (local ''cents'')","line":1,"module":"tax","traceback":["tax:1: in function <tax:1>"],"value":null},"usage":{"fuel":371,"peak_memory_bytes":5732,"cpu_us":212,"wall_us":212,"memory":{"code":2685,"input":276,"script":2771,"host":0}}}', '{"logs":[],"logs_truncated":false,"input":{"cents": []}}');
INSERT INTO public.run_records VALUES ('e71ed51fedf6ebf2237d', '06635ee6997d1f8c34c8ff1fad2ed71c', '', 'runtime_error', 1798109107158303, '{"id":"06635ee6997d1f8c34c8ff1fad2ed71c","started_at":"2026-12-24T10:45:07.158303311Z","script":null,"version":null,"function":null,"outcome":"runtime_error","error":{"code":"runtime_error","message":"(error object is a table value)","line":1,"module":"deny","traceback":["[builtin]: in function ''error''","deny:1: in function <deny:1>","script:1: in main chunk"],"value":{"why":["naïve",1.5]}},"usage":{"fuel":538,"peak_memory_bytes":6066,"cpu_us":628,"wall_us":628,"memory":{"code":3056,"input":204,"script":2806,"host":0}}}', '{"logs":[{"level":"info","message":"é \u0000"},{"level":"warn","message":"careful"}],"logs_truncated":false,"input":["na\u00efve", 1.5],"language":"lua52","source":"print(''é \\0'') log.warn(''careful'') require(''deny'')(input)","modules":{"deny":"return function(why) error({ why = why }) end"}}');
INSERT INTO public.run_records VALUES ('e71ed51fedf6ebf2237d', '06635ee6998731462b4b7a18fb6a7d37', '', 'fuel_exhausted', 1798109107160881, '{"id":"06635ee6998731462b4b7a18fb6a7d37","started_at":"2026-12-24T10:45:07.160881309Z","script":null,"version":null,"function":null,"outcome":"fuel_exhausted","error":{"code":"fuel_exhausted","message":"the script used up its limit of 1000 fuel","line":1,"traceback":["script:1: in main chunk"],"value":null},"usage":{"fuel":1000,"peak_memory_bytes":2759,"cpu_us":209,"wall_us":209,"memory":{"code":607,"input":0,"script":2152,"host":0}}}', '{"logs":[],"logs_truncated":false,"input":1,"language":"lua54","source":"while true do end"}');
INSERT INTO public.script_tags VALUES ('e71ed51fedf6ebf2237d', 'pricing', 'stable', 1);
INSERT INTO public.script_tags VALUES ('e71ed51fedf6ebf2237d', 'pricing', 'canary', 3);
INSERT INTO public.script_tags VALUES ('e71ed51fedf6ebf2237d', 'pricing', 'latest', 2);
INSERT INTO public.script_tags VALUES ('e71ed51fedf6ebf2237d', 'state', 'latest', 1);
INSERT INTO public.script_tags VALUES ('e71ed51fedf6ebf2237d', 'larger', 'latest', 1);
INSERT INTO public.script_tags VALUES ('e71ed51fedf6ebf2237d', 'mask', 'latest', 1);
INSERT INTO public.script_tags VALUES ('e71ed51fedf6ebf2237d', 'bytes', 'latest', 1);
INSERT INTO public.script_tags VALUES ('e71ed51fedf6ebf2237d', 'plugin', 'latest', 1);
INSERT INTO public.script_tags VALUES ('0d44b46b0dceb0b234f9', 'state', 'latest', 1);
INSERT INTO public.script_tags VALUES ('908512e9fd6e076f43e6', 'state', 'latest', 1);
INSERT INTO public.script_versions VALUES ('e71ed51fedf6ebf2237d', 'pricing', 1, 'lua54', 'd8acff53ba4ad655eeb6db2dd327fda99af3fd03d4c201fc43cb56fe9e04e6b0', 18, 1798109106753166, '{"language":"lua54","source":"return input.cents","modules":{}}');
INSERT INTO public.script_versions VALUES ('e71ed51fedf6ebf2237d', 'pricing', 2, 'lua54', '3faa131d7d4ed93c701e269553ea700bdd5036a437c8cf6da78c80015ed2bac7', 110, 1798109106771805, '{"language":"lua54","source":"return require(''tax'').add(input.cents) -- 税","modules":{"tax":"return { add = function(cents) return cents + cents // 5 end }"}}');
INSERT INTO public.script_versions VALUES ('e71ed51fedf6ebf2237d', 'pricing', 3, 'luau', 'c7a5438efcc4fccbba559750c1dffa16c696b015fb6bdb7e65267ff71004ac38', 55, 1798109106788523, '{"language":"luau","source":"local cents: number = input.cents; return `{cents} €`","modules":{}}');
INSERT INTO public.script_versions VALUES ('e71ed51fedf6ebf2237d', 'state', 1, 'lua54', 'b0ef73e58f38cb293b72caddc2d0a699b2f4b54d62ae30253a3c6f63ad54a05d', 152, 1798109106843124, '{"language":"lua54","source":"\nlocal kv, secrets = require(\"kv\"), require(\"secrets\")\nreturn { rates = kv.get(\"rates\"), city = kv.get(\"città/東京\"), token = secrets.get(\"token\") }\n","modules":{}}');
INSERT INTO public.script_versions VALUES ('e71ed51fedf6ebf2237d', 'larger', 1, 'lua51', 'cb8f81ae5b174da71a6f67c16ab8c24a82ff9d7f3dac88ccd2fdeaebaf31228b', 43, 1798109106858495, '{"language":"lua51","source":"return math.max(unpack({ 1, input.cents }))","modules":{}}');
INSERT INTO public.script_versions VALUES ('e71ed51fedf6ebf2237d', 'mask', 1, 'lua52', '7a68ef3111bbce5f61c3bb9c11fa8772dad437db1271b19f240118e8ae458341', 36, 1798109106872280, '{"language":"lua52","source":"return bit32.band(input.cents, 0xf0)","modules":{}}');
INSERT INTO public.script_versions VALUES ('e71ed51fedf6ebf2237d', 'bytes', 1, 'lua54', 'ff79564596df26efc62c8e2a15bb6cd33548c59075d3dbd37bed4009f74c8dc3', 20, 1798109106879464, '{"language":"lua54","source":"return #''it\\''s \u0000 \\\\''","modules":{}}');
INSERT INTO public.script_versions VALUES ('e71ed51fedf6ebf2237d', 'plugin', 1, 'lua54', 'b27a229b38aa5d1f8d021f631b715e3c4fb94e02db35dcc6b97114e178e383e8', 62, 1798109106888454, '{"language":"lua54","source":"return { double = function(order) return order.cents * 2 end }","modules":{}}');
INSERT INTO public.script_versions VALUES ('0d44b46b0dceb0b234f9', 'state', 1, 'lua54', 'b0ef73e58f38cb293b72caddc2d0a699b2f4b54d62ae30253a3c6f63ad54a05d', 152, 1798109106954653, '{"language":"lua54","source":"\nlocal kv, secrets = require(\"kv\"), require(\"secrets\")\nreturn { rates = kv.get(\"rates\"), city = kv.get(\"città/東京\"), token = secrets.get(\"token\") }\n","modules":{}}');
INSERT INTO public.script_versions VALUES ('908512e9fd6e076f43e6', 'state', 1, 'lua54', 'b0ef73e58f38cb293b72caddc2d0a699b2f4b54d62ae30253a3c6f63ad54a05d', 152, 1798109107004225, '{"language":"lua54","source":"\nlocal kv, secrets = require(\"kv\"), require(\"secrets\")\nreturn { rates = kv.get(\"rates\"), city = kv.get(\"città/東京\"), token = secrets.get(\"token\") }\n","modules":{}}');
INSERT INTO public.scripts VALUES ('e71ed51fedf6ebf2237d', 'pricing', 3, 1798109106753166, 1798109106827327);
INSERT INTO public.scripts VALUES ('e71ed51fedf6ebf2237d', 'state', 1, 1798109106843124, 1798109106846859);
INSERT INTO public.scripts VALUES ('e71ed51fedf6ebf2237d', 'larger', 1, 1798109106858495, 1798109106860147);
INSERT INTO public.scripts VALUES ('e71ed51fedf6ebf2237d', 'mask', 1, 1798109106872280, 1798109106873360);
INSERT INTO public.scripts VALUES ('e71ed51fedf6ebf2237d', 'bytes', 1, 1798109106879464, 1798109106880441);
INSERT INTO public.scripts VALUES ('e71ed51fedf6ebf2237d', 'plugin', 1, 1798109106888454, 1798109106889577);
INSERT INTO public.scripts VALUES ('0d44b46b0dceb0b234f9', 'state', 1, 1798109106954653, 1798109106956013);
INSERT INTO public.scripts VALUES ('908512e9fd6e076f43e6', 'state', 1, 1798109107004225, 1798109107006587);
INSERT INTO public.secrets VALUES ('e71ed51fedf6ebf2237d', 'token', '6b180dfc29503fd5', 1798109106921917, '9c53739effca41dee1b2da2644728d2a0b9b52270eb7d9d247b3531b53ed315f65480b5ad41f14feb30fece08fdbdc6d');
INSERT INTO public.secrets VALUES ('e71ed51fedf6ebf2237d', 'unused', '6b180dfc29503fd5', 1798109106934836, '1b6b29c7b3248b5e9ba20e15107e868ce32fb01d6b36e558d533ce9c95');
INSERT INTO public.secrets VALUES ('0d44b46b0dceb0b234f9', 'token', '6b180dfc29503fd5', 1798109106968758, 'ed2978f1793af75ba9f2c56d98d85d378abbadea17f6ad221f25e878913711954113c28b6687d6c59b3fd3d2dd');
INSERT INTO public.secrets VALUES ('908512e9fd6e076f43e6', 'token', '6b180dfc29503fd5', 1798109107019924, '70f30c50ad6b207966be00effcb8c0edd499772cdac32e162192a9b43ae783cf8f287b54b44edc12fa7196e7');
INSERT INTO public.server_settings VALUES ('admin_token_digest', 'd49b7e620d68f36dce9cdd1f26b879bfce73abc3b9cfa3bec0f916706e9c75b8');
INSERT INTO public.server_settings VALUES ('default_tenant_created', 'true');
INSERT INTO public.tenant_changes VALUES ('e71ed51fedf6ebf2237d', 22);
INSERT INTO public.tenant_changes VALUES ('0d44b46b0dceb0b234f9', 24);
INSERT INTO public.tenant_changes VALUES ('908512e9fd6e076f43e6', 29);
INSERT INTO public.tenant_changes VALUES ('88cec0943fd5577a3624', 30);
INSERT INTO public.tenants VALUES ('e71ed51fedf6ebf2237d', 'acme', '{"limits":{"fuel":5000000,"memory_bytes":8388608,"timeout_ms":50000,"output_bytes":4194304,"log_bytes":999},"quota":{"requests_per_second":5000.5,"concurrent_runs":7,"memory_bytes":null,"fuel_per_day":10000000000,"fuel_per_month":1000000000000,"storage_bytes":1048576},"suspended":false,"allowed_hosts":["api.example.com"],"record_inputs":true}', 2934, 18, 1798109106598850);
INSERT INTO public.tenants VALUES ('0d44b46b0dceb0b234f9', 'default', '{"limits":{"fuel":100000000,"memory_bytes":67108864,"timeout_ms":50000,"output_bytes":4194304,"log_bytes":65536},"quota":{"requests_per_second":null,"concurrent_runs":256,"memory_bytes":536870912,"fuel_per_day":null,"fuel_per_month":null,"storage_bytes":268435456},"suspended":false,"allowed_hosts":[],"record_inputs":false}', 495, 4, 1798109106531027);
INSERT INTO public.tenants VALUES ('908512e9fd6e076f43e6', 'paused', '{"limits":{"fuel":100000000,"memory_bytes":67108864,"timeout_ms":50000,"output_bytes":4194304,"log_bytes":65536},"quota":{"requests_per_second":null,"concurrent_runs":256,"memory_bytes":536870912,"fuel_per_day":null,"fuel_per_month":null,"storage_bytes":268435456},"suspended":true,"allowed_hosts":[],"record_inputs":false}', 494, 4, 1798109106619328);
INSERT INTO public.usage VALUES ('908512e9fd6e076f43e6', 1798106400, 'state', 'ok', 'paused', 1, 22550, 430, 6072, 3965, 0, 54, 0, 2, 0);
INSERT INTO public.usage VALUES ('0d44b46b0dceb0b234f9', 1798106400, '', 'fuel_exhausted', 'default', 1, 1000, 448, 448, 2759, 24, 0, 0, 0, 0);
INSERT INTO public.usage VALUES ('0d44b46b0dceb0b234f9', 1798106400, 'state', 'ok', 'default', 2, 45118, 948, 9968, 3965, 0, 112, 0, 4, 0);
INSERT INTO public.usage VALUES ('88cec0943fd5577a3624', 1798106400, '', 'fuel_exhausted', 'gone', 1, 1000, 522, 522, 2759, 24, 0, 0, 0, 0);
INSERT INTO public.usage VALUES ('88cec0943fd5577a3624', 1798106400, 'state', 'ok', 'gone', 1, 22530, 505, 5338, 3965, 0, 50, 0, 2, 0);
INSERT INTO public.usage VALUES ('908512e9fd6e076f43e6', 1798106400, '', 'fuel_exhausted', 'paused', 1, 1000, 1168, 1168, 2759, 24, 0, 0, 0, 0);
INSERT INTO public.usage VALUES ('e71ed51fedf6ebf2237d', 1798106400, '', 'fuel_exhausted', 'acme', 1, 1000, 209, 209, 2759, 24, 0, 0, 0, 0);
INSERT INTO public.usage VALUES ('e71ed51fedf6ebf2237d', 1798106400, '', 'ok', 'acme', 1, 25206, 623, 5540, 2173, 42, 0, 0, 0, 1);
INSERT INTO public.usage VALUES ('e71ed51fedf6ebf2237d', 1798106400, '', 'runtime_error', 'acme', 1, 538, 628, 628, 6066, 131, 11, 0, 0, 0);
INSERT INTO public.usage VALUES ('e71ed51fedf6ebf2237d', 1798106400, 'bytes', 'ok', 'acme', 1, 199, 517, 517, 3186, 14, 1, 0, 0, 0);
INSERT INTO public.usage VALUES ('e71ed51fedf6ebf2237d', 1798106400, 'larger', 'ok', 'acme', 1, 239, 225, 225, 3730, 14, 3, 0, 0, 0);
INSERT INTO public.usage VALUES ('e71ed51fedf6ebf2237d', 1798106400, 'mask', 'ok', 'acme', 1, 215, 260, 260, 3462, 14, 3, 0, 0, 0);
INSERT INTO public.usage VALUES ('e71ed51fedf6ebf2237d', 1798106400, 'plugin', 'ok', 'acme', 2, 426, 707, 990, 3409, 48, 6, 0, 0, 0);
INSERT INTO public.usage VALUES ('e71ed51fedf6ebf2237d', 1798106400, 'pricing', 'ok', 'acme', 6, 1510, 1409, 1551, 5615, 104, 24, 0, 0, 0);
INSERT INTO public.usage VALUES ('e71ed51fedf6ebf2237d', 1798106400, 'pricing', 'runtime_error', 'acme', 1, 371, 212, 212, 5732, 13, 0, 0, 0, 0);
INSERT INTO public.usage VALUES ('e71ed51fedf6ebf2237d', 1798106400, 'state', 'ok', 'acme', 1, 22950, 992, 7913, 6915, 14, 130, 0, 2, 0);
INSERT INTO public.usage_flushes VALUES ('ef633af582b338625654', 2, 1798109107295392);
ALTER TABLE ONLY public._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.fuel_leases
    ADD CONSTRAINT fuel_leases_pkey PRIMARY KEY (tenant_id, replica_id);
ALTER TABLE ONLY public.kv_entries
    ADD CONSTRAINT kv_entries_pkey PRIMARY KEY (tenant_id, name);
ALTER TABLE ONLY public.replicas
    ADD CONSTRAINT replicas_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.run_records
    ADD CONSTRAINT run_records_pkey PRIMARY KEY (tenant_id, id);
ALTER TABLE ONLY public.script_tags
    ADD CONSTRAINT script_tags_pkey PRIMARY KEY (tenant_id, script, tag);
ALTER TABLE ONLY public.script_versions
    ADD CONSTRAINT script_versions_pkey PRIMARY KEY (tenant_id, script, version);
ALTER TABLE ONLY public.scripts
    ADD CONSTRAINT scripts_pkey PRIMARY KEY (tenant_id, name);
ALTER TABLE ONLY public.secrets
    ADD CONSTRAINT secrets_pkey PRIMARY KEY (tenant_id, name);
ALTER TABLE ONLY public.server_settings
    ADD CONSTRAINT server_settings_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.tenant_changes
    ADD CONSTRAINT tenant_changes_last_change_key UNIQUE (last_change);
ALTER TABLE ONLY public.tenant_changes
    ADD CONSTRAINT tenant_changes_pkey PRIMARY KEY (tenant_id);
ALTER TABLE ONLY public.tenants
    ADD CONSTRAINT tenants_name_key UNIQUE (name);
ALTER TABLE ONLY public.tenants
    ADD CONSTRAINT tenants_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.usage_flushes
    ADD CONSTRAINT usage_flushes_pkey PRIMARY KEY (process_id);
ALTER TABLE ONLY public.usage
    ADD CONSTRAINT usage_pkey PRIMARY KEY (tenant_id, hour, script, outcome);
CREATE INDEX fuel_leases_by_replica ON public.fuel_leases USING btree (replica_id, recalled);
CREATE INDEX kv_entries_by_expiry ON public.kv_entries USING btree (expires_at, tenant_id);
CREATE INDEX run_records_by_age ON public.run_records USING btree (started_at);
CREATE INDEX usage_by_hour ON public.usage USING btree (hour);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_tenant_id_fkey FOREIGN KEY (tenant_id) REFERENCES public.tenants(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.fuel_leases
    ADD CONSTRAINT fuel_leases_replica_id_fkey FOREIGN KEY (replica_id) REFERENCES public.replicas(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.kv_entries
    ADD CONSTRAINT kv_entries_tenant_id_fkey FOREIGN KEY (tenant_id) REFERENCES public.tenants(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.script_tags
    ADD CONSTRAINT script_tags_tenant_id_script_fkey FOREIGN KEY (tenant_id, script) REFERENCES public.scripts(tenant_id, name) ON DELETE CASCADE;
ALTER TABLE ONLY public.script_versions
    ADD CONSTRAINT script_versions_tenant_id_script_fkey FOREIGN KEY (tenant_id, script) REFERENCES public.scripts(tenant_id, name) ON DELETE CASCADE;
ALTER TABLE ONLY public.scripts
    ADD CONSTRAINT scripts_tenant_id_fkey FOREIGN KEY (tenant_id) REFERENCES public.tenants(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.secrets
    ADD CONSTRAINT secrets_tenant_id_fkey FOREIGN KEY (tenant_id) REFERENCES public.tenants(id) ON DELETE CASCADE;
