local function filled(n, seed)
  local m = {}
  for i = 1, n do
    local row = {}
    for j = 1, n do row[j] = ((i - 1) * seed + j - 1) % 10 end
    m[i] = row
  end
  return m
end

local n = io.read("*n")
local a, b = filled(n, 3), filled(n, 7)
local total = 0
for i = 1, n do
  local row = a[i]
  for j = 1, n do
    local sum = 0
    for k = 1, n do sum = sum + row[k] * b[k][j] end
    total = (total * 31 + sum) % 1000003
  end
end
print(total)
