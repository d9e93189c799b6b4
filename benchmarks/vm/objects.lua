local Ball = {}
Ball.__index = Ball

function Ball:move()
  self.x = self.x + self.dx
  self.y = self.y + self.dy
  if self.x < 0 or self.x > 500 then
    self.dx = -self.dx
    self.bounces = self.bounces + 1
  end
  if self.y < 0 or self.y > 500 then
    self.dy = -self.dy
    self.bounces = self.bounces + 1
  end
end

local steps = io.read("*n")
local balls = {}
for i = 0, 99 do
  balls[i + 1] = setmetatable({ x = i * 5, y = i * 3, dx = i % 7 + 1, dy = i % 5 + 1, bounces = 0 }, Ball)
end
for _ = 1, steps do
  for i = 1, #balls do balls[i]:move() end
end
local total = 0
for i = 1, #balls do total = total + balls[i].bounces end
print(total)
