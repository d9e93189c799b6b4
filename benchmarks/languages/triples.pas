program Triples;
var a, b, c, count: integer;
begin
  for c := 1 to 600 do
    for b := 1 to c do
      for a := b downto 1 do
        if a * a + b * b = c * c then count := count + a;
  writeln(count)
end.
