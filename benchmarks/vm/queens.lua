local n = io.read("*n")
local column, rising, falling = {}, {}, {}
for i = 1, 64 do column[i], rising[i], falling[i] = false, false, false end
local solutions = 0

local function place(row)
  if row > n then
    solutions = solutions + 1
    return
  end
  for c = 1, n do
    if not column[c] and not rising[row + c] and not falling[row - c + n] then
      column[c], rising[row + c], falling[row - c + n] = true, true, true
      place(row + 1)
      column[c], rising[row + c], falling[row - c + n] = false, false, false
    end
  end
end

place(1)
print(solutions)
