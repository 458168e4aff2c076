% Made-up numbers, stored by period and then unpacked.
raw = [ 4 -2 7 1 3 2 -5 0 -8 -3 -2 -4 1 -1 6 2 9 5 4 6 ...
       -1 3 -6 0 -9 -4 -3 -5 2 -2 5 1 8 4 2 3 -4 1 0 -1 ];
table = reshape(raw, 2, [])' / 500;
y = 2.49 * exp(table(:, 1));
c = 1.50 + table(1:end, 2);
c(7) = NaN;
