local rounds = io.read("*n")
local limit = 1000000
local prime = {}
local count = 0
for _ = 1, rounds do
  for i = 1, limit do prime[i] = true end
  for i = 2, limit do
    if prime[i] then
      count = count + 1
      for j = i + i, limit, i do prime[j] = false end
    end
  end
end
print(count)
