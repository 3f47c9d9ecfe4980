-- Floating point: bodies under gravity, and the area of the Mandelbrot set.
local sqrt = math.sqrt

local bodies = {}
for i = 1, 12 do
  bodies[i] = { x = i * 1.5, y = i % 3 * 2.5, z = i % 5 * 0.5, vx = 0.0, vy = 0.1 * i, vz = 0.0, mass = 0.5 + i / 8 }
end

local function momentum()
  local total = 0.0
  for _, body in ipairs(bodies) do total = total + body.vy * body.mass end
  return total
end

local function advance(dt)
  for i = 1, #bodies do
    local a = bodies[i]
    for j = i + 1, #bodies do
      local b = bodies[j]
      local dx, dy, dz = a.x - b.x, a.y - b.y, a.z - b.z
      local squared = dx * dx + dy * dy + dz * dz + 0.01
      local pull = dt / (squared * sqrt(squared))
      a.vx, a.vy, a.vz = a.vx - dx * b.mass * pull, a.vy - dy * b.mass * pull, a.vz - dz * b.mass * pull
      b.vx, b.vy, b.vz = b.vx + dx * a.mass * pull, b.vy + dy * a.mass * pull, b.vz + dz * a.mass * pull
    end
  end
  for _, body in ipairs(bodies) do
    body.x, body.y, body.z = body.x + dt * body.vx, body.y + dt * body.vy, body.z + dt * body.vz
  end
end

local before = momentum()
for _ = 1, 20000 do advance(0.001) end
assert(math.abs(momentum() - before) < 1e-6)

local inside, size = 0, 400
for row = 1, size do
  for column = 1, size do
    local cx, cy = 2.5 * column / size - 2, 2.5 * row / size - 1.25
    local x, y, steps = 0.0, 0.0, 0
    while steps < 100 and x * x + y * y <= 4.0 do
      x, y = x * x - y * y + cx, 2 * x * y + cy
      steps = steps + 1
    end
    if steps == 100 then inside = inside + 1 end
  end
end
assert(inside == 39686, inside)
