local check, crypto, hex, uuid = require("check"), require("crypto"), require("hex"), require("uuid")
local same = check.same

-- RFC 1321, appendix A.5
same(crypto.md5(""), "d41d8cd98f00b204e9800998ecf8427e")
same(crypto.md5("abc"), "900150983cd24fb0d6963f7d28e17f72")
same(crypto.md5(("1234567890"):rep(8)), "57edf4a22be3c955ac49da2e2107b67a")

-- FIPS 180-2, appendices A to D
local two_blocks = "abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq"
same(crypto.sha1("abc"), "a9993e364706816aba3e25717850c26c9cd0d89d")
same(crypto.sha1(two_blocks), "84983e441c3bd26ebaae4aa1f95129e5e54670f1")
same(crypto.sha256("abc"), "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad")
same(crypto.sha256(two_blocks), "248d6a61d20638b8e5c026930c3e6039a33ce45964ff2167f6ecedd419db06c1")
same(crypto.sha256(("a"):rep(1e6)), "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0")
same(crypto.sha384("abc"), "cb00753f45a35e8bb5a03d699ac65007272c32ab0eded163"
  .. "1a8b605a43ff5bed8086072ba1e7cc2358baeca134c825a7")
same(crypto.sha512("abc"), "ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a"
  .. "2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f")

-- RFC 2202 and RFC 4231, cases 2 and 6
local question = "what do ya want for nothing?"
same(crypto.hmac("md5", "Jefe", question), "750c783e6ab0b503eaa86e310a5db738")
same(crypto.hmac("sha1", "Jefe", question), "effcdf6ae5eb2fa2d27416d5f184df9c259a7c79")
same(crypto.hmac("sha256", "Jefe", question), "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843")
same(crypto.hmac("sha384", "Jefe", question), "af45d2e376484031617f78d2b58a6b1b9c7ef464f5a01b47"
  .. "e42ec3736322445e8e2240ca5e69e2c78b3239ecfab21649")
same(crypto.hmac("sha512", "Jefe", question), "164b7a7bfcf819e2e395fbe73b56e0a387bd64222e831fd610270cd7ea250554"
  .. "9758bf75c05a994a6d034f65f8f0e6fdcaeab1a34d4a6b4b636e070a38bce737")
same(crypto.hmac("sha256", ("\170"):rep(131), "Test Using Larger Than Block-Size Key - Hash Key First"),
  "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54")

same(hex.encode(crypto.md5("abc", "raw")), crypto.md5("abc"))
same(crypto.md5("", "base64"), "1B2M2Y8AsgTpgAmY7PhCfg==")
check.raises("invalid option 'sha3'", crypto.hmac, "sha3", "key", "text")
check.raises("string expected", crypto.sha256)

local long = ("x"):rep(20000)
same({ crypto.equal("", ""), crypto.equal(long .. "a", long .. "a") }, { true, true })
same({ crypto.equal("a", "ab"), crypto.equal(long .. "a", long .. "b"), crypto.equal("a" .. long, "b" .. long) },
  { false, false, false })

assert(#crypto.random_bytes(32) == 32 and crypto.random_bytes(16) ~= crypto.random_bytes(16))
check.raises("from 0 to 16384", crypto.random_bytes, 16385)
check.raises("from 0 to 16384", crypto.random_bytes, -1)

-- RFC 9562, appendix A.4
same(uuid.v5("dns", "www.example.com"), "2ed6657d-e927-568b-95e1-2665a8aea6a2")
same(uuid.v5("6ba7b810-9dad-11d1-80b4-00c04fd430c8", "www.example.com"), "2ed6657d-e927-568b-95e1-2665a8aea6a2")
assert(uuid.v4():match("^%x+%-%x+%-4%x+%-[89ab]%x+%-%x+$") and uuid.v4() ~= uuid.v4())
same(uuid.v7():sub(1, 15), "018bcfe5-6800-7")
check.rejects("not a UUID", uuid.parse("2ed6657d"))
