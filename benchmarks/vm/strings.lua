local n = io.read("*n")
local hash, largest = 0, ""
for i = 0, n - 1 do
  local key = "key" .. (i * 7 % 100003) .. ":" .. (i % 97)
  local tail = key:sub(4)
  if tail > largest then largest = tail end
  for j = 1, #tail do hash = (hash * 31 + tail:byte(j)) % 1000003 end
end
print(largest .. " " .. hash)
