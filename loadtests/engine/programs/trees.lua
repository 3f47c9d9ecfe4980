-- Allocation: short-lived trees beside a long-lived one, and a persistent search tree.
local function build(depth)
  if depth == 0 then return {} end
  return { build(depth - 1), build(depth - 1) }
end

local function count(tree)
  return tree[1] and 1 + count(tree[1]) + count(tree[2]) or 1
end

local kept = build(16)
for depth = 4, 16, 4 do
  for _ = 1, 2 ^ (18 - depth) do assert(count(build(depth)) == 2 ^ (depth + 1) - 1) end
end
assert(count(kept) == 131071)

local function with(node, key)
  if not node then return { key = key, size = 1 } end
  if key < node.key then
    return { key = node.key, size = node.size + 1, left = with(node.left, key), right = node.right }
  end
  return { key = node.key, size = node.size + 1, left = node.left, right = with(node.right, key) }
end

local root, seed = nil, 1
for _ = 1, 40000 do
  seed = seed * 16807 % 2147483647
  root = with(root, seed)
end
assert(root.size == 40000)
