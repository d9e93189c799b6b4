local items = io.read("*n")
local capacity = 20000
local best = {}
for room = 1, capacity + 1 do best[room] = 0 end
for item = 1, items do
  local weight, value = item * 37 % 211 + 1, item * 53 % 307 + 1
  for room = capacity + 1, weight + 1, -1 do
    local with = best[room - weight] + value
    if with > best[room] then best[room] = with end
  end
end
print(best[capacity + 1])
