program Calls;
var k, sum: integer;

function Choose(n, k: integer): integer;
begin
  if (k = 0) or (k = n) then Choose := 1 else Choose := Choose(n - 1, k - 1) + Choose(n - 1, k)
end;

begin
  for k := 0 to 24 do sum := sum * 3 + Choose(24, k);
  writeln(sum)
end.
