-- A simulation of actors: inheritance three deep, polymorphic calls, fields made by constructors.
local function class(parent)
  local new = {}
  new.__index = new
  return setmetatable(new, parent)
end

local Actor = class()
function Actor.new(kind, x, y)
  local self = setmetatable({}, kind)
  self.x, self.y = x, y
  self.health = 100
  self.age = 0
  return self
end
function Actor:speed() return 1 end
function Actor:is_alive() return self.health > 0 end
function Actor:hurt(amount) self.health = self.health - amount end
function Actor:distance(other) return math.abs(self.x - other.x) + math.abs(self.y - other.y) end
function Actor:move(dx, dy)
  self.x = (self.x + dx * self:speed()) % 64
  self.y = (self.y + dy * self:speed()) % 64
end
function Actor:act() self.age = self.age + 1 end

local Walker = class(Actor)
function Walker:act(other)
  Actor.act(self, other)
  self:move(self.age % 3 - 1, 1)
end

local Hunter = class(Walker)
function Hunter:speed() return 2 end
function Hunter:act(other)
  Walker.act(self, other)
  if self:distance(other) < 24 then other:hurt(7) end
end

local Healer = class(Walker)
function Healer:act(other)
  Walker.act(self, other)
  if other.health < 50 then other:hurt(-3) end
end

local Wall = class(Actor)
function Wall:hurt(amount) Actor.hurt(self, math.floor(amount / 2)) end

local kinds, actors, deaths = { Walker, Hunter, Healer, Wall, Hunter }, {}, 0
for i = 1, 500 do actors[i] = Actor.new(kinds[i % 5 + 1], i % 64, i * 7 % 64) end
for turn = 1, 2400 do
  for i = 1, #actors do
    local actor = actors[i]
    actor:act(actors[(i + turn) % #actors + 1])
    if not actor:is_alive() then
      deaths = deaths + 1
      actors[i] = Actor.new(kinds[deaths % 5 + 1], turn % 64, i % 64)
    end
  end
end
assert(deaths == 745, deaths)
