-- Allocation and metamethods: a small ray caster whose vectors are tables with operators.
local Vector = {}
Vector.__index = Vector
local function vector(x, y, z) return setmetatable({ x = x, y = y, z = z }, Vector) end
function Vector.__add(a, b) return vector(a.x + b.x, a.y + b.y, a.z + b.z) end
function Vector.__sub(a, b) return vector(a.x - b.x, a.y - b.y, a.z - b.z) end
function Vector.__mul(a, scale) return vector(a.x * scale, a.y * scale, a.z * scale) end
function Vector:dot(other) return self.x * other.x + self.y * other.y + self.z * other.z end
function Vector:unit() return self * (1 / math.sqrt(self:dot(self))) end

local spheres = {}
for i = 1, 6 do spheres[i] = { centre = vector(i * 1.3 - 4.5, i % 2 - 0.5, 6 + i % 3), radius = 0.9 } end
local light = vector(-1, 2, -2):unit()

local function nearest(origin, direction)
  local best, hit = math.huge, nil
  for _, sphere in ipairs(spheres) do
    local offset = sphere.centre - origin
    local along = offset:dot(direction)
    local gap = sphere.radius ^ 2 - offset:dot(offset) + along * along
    if gap > 0 and along > 0.01 and along - math.sqrt(gap) < best then best, hit = along - math.sqrt(gap), sphere end
  end
  return hit, best
end

local function shade(origin, direction, bounces)
  local sphere, distance = nearest(origin, direction)
  if not sphere then return 0.1 end
  local point = origin + direction * distance
  local normal = (point - sphere.centre):unit()
  local brightness = math.max(0, normal:dot(light))
  if bounces == 0 then return brightness end
  return brightness + 0.5 * shade(point, direction - normal * (2 * direction:dot(normal)), bounces - 1)
end

local eye, size, lit = vector(0, 0, 0), 360, 0
for row = 1, size do
  for column = 1, size do
    if shade(eye, vector(column / size - 0.5, row / size - 0.5, 0.8):unit(), 2) > 0.5 then lit = lit + 1 end
  end
end
assert(lit == 15373, lit)
