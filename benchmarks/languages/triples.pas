program Triples;
var a, b, c, count: integer;
begin
  for c := 1 to 600 do
    for b := c downto 1 do
      for a := 1 to b do
        if a * a + b * b = c * c then count := count + a;
  writeln(count)
end.
