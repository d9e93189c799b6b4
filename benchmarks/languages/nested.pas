program Nested;

function Survey(last: integer): integer;
var start, steps, highest: integer;

  procedure Step(var n: integer);
  begin
    if n mod 2 = 0 then n := n div 2 else n := 3 * n + 1;
    steps := steps + 1;
    if n > highest then highest := n
  end;

  procedure Walk(n: integer);
  begin
    while n <> 1 do Step(n)
  end;

begin
  for start := 1 to last do Walk(start);
  Survey := steps + highest
end;

begin
  writeln(Survey(110000))
end.
