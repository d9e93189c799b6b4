program Primes;
var seed, i, count: integer;

function IsPrime(n: integer): boolean;
var d: integer;
begin
  d := 2;
  while (d * d <= n) and (n mod d <> 0) do d := d + 1;
  IsPrime := d * d > n
end;

function Next: integer;
begin
  seed := (seed * 1103 + 12345) mod 1000003;
  Next := seed
end;

begin
  for i := 1 to 300000 do if IsPrime(Next + 2) then count := count + 1;
  writeln(count)
end.
