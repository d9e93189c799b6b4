local function sort(a, low, high)
  local pivot, i, j = a[low], low, high
  while i <= j do
    while a[i] < pivot do i = i + 1 end
    while a[j] > pivot do j = j - 1 end
    if i <= j then
      a[i], a[j] = a[j], a[i]
      i, j = i + 1, j - 1
    end
  end
  if low < j then sort(a, low, j) end
  if i < high then sort(a, i, high) end
end

local n = io.read("*n")
local a, seed = {}, 1
for i = 1, n do
  seed = (seed * 1021 + 1) % 2000003
  a[i] = seed
end
sort(a, 1, n)
local total = 0
for i = 1, n do total = (total * 31 + a[i]) % 1000003 end
print(total)
