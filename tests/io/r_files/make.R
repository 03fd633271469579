# Writes the files beside it from made-up data: run `Rscript make.R` in this folder.
# It needs haven, tibble, data.table, bit64 and hms. The files were written by R 4.5.3.
library(haven)
set.seed(1)

latin1 <- function(text) iconv(text, "UTF-8", "latin1")
types <- data.frame(
  plain = factor(c("b", "NA", NA, "b"), levels = c("unused", "b", "NA")),
  rating = ordered(c("high", "low", "mid", NA), levels = c("low", "mid", "high")),
  gap_level = addNA(factor(c("x", NA, "y", "x"))),
  whole = c(1L, NA, -3L, 4L),
  real = c(0.1, NA, NaN, 1e10),
  truth = c(TRUE, NA, FALSE, TRUE),
  text = c("\u4e2d\u6587", NA, latin1("caf\u00e9"), "a \"b\"?\\"),
  day = as.Date(c("2020-02-29", NA, "1850-03-04", "1970-01-01")),
  moment = as.POSIXct(c("2021-07-01 12:30:00", NA, "2021-01-01 23:00:05", NA), tz = "Asia/Tokyo"),
  up = 1:4,
  down = 4:1,
  spelt = as.character(c(1e5, NA, 0.1 + 0.2, 12)),
  sorted = sort(c(4, 2, 3, 1))
)
saveRDS(types, "types.rds")
saveRDS(types, "types-bzip2.rds", compress = "bzip2", version = 2)
saveRDS(tibble::as_tibble(types), "types-xz.rds", compress = "xz")
saveRDS(data.table::as.data.table(types), "types-plain.rds", compress = FALSE)
saveRDS(types, "types-ascii.rds", ascii = TRUE)
writeBin(serialize(types, NULL, ascii = NA), "types-hexadecimal.rds")
writeBin(serialize(types, NULL, xdr = FALSE), "types-native.rds")
save(types, file = "types.RData")
save(types, file = "types-ascii.rda", ascii = TRUE, version = 2)

odd <- data.frame(row = c("p", "q"), row.names = c("Ann", "Bo"))
odd$large <- bit64::as.integer64(c("9007199254740993", NA))
odd$clock <- hms::hms(c(3661, NA))
odd$parsed <- strptime(c("2020-05-06 07:08:09", NA), "%F %T", tz = "UTC")
odd$scaled <- matrix(c(-1, 1))
odd$pair <- cbind(a = 1:2, b = 3:4)
odd$several <- list(c("tea", "milk"), NULL)
odd$nested <- list(data.frame(a = 1), data.frame(a = 2))
saveRDS(odd, "odd.rds")

saveRDS(matrix(c(1L, 0L, NA, 1L, 1L, 0L), 2, dimnames = list(c("r1", "r2"), c("a", "b", "c"))), "matrix.rds")
saveRDS(data.frame(word = c("\xe4\xe0", "\xed\xe5\xf2")), "unmarked.rds", version = 2)
saveRDS(lm(y ~ x, data.frame(x = 1:3, y = c(1, 3, 2))), "model.rds")

# The same survey for R and for SPSS.
group <- rep(0:1, 40)
answer <- function() ifelse(runif(80) < 0.9, group, 1 - group) + 1
survey <- tibble::tibble(
  vote = labelled_spss(replace(answer(), 1:3, 9), c(Yes = 1, No = 2, Refused = 9), 9, label = "Did you vote?"),
  trust = labelled_spss(replace(answer(), 4:5, 98), c(Much = 1, Little = 2), na_range = c(97, Inf)),
  place = labelled_spss(replace(c("n", "s")[answer()], 6, "x"), c(North = "n", South = "s"), "x"),
  age = labelled(as.numeric(11:90), c("90 or older" = 90))
)
saveRDS(survey, "survey.rds")
write_sav(survey, "survey.sav")
saveRDS(data.frame(gym = labelled(c(1, tagged_na("a"), 2), c(Yes = 1, No = 2, Away = tagged_na("a")))), "tagged.rds")

# Tables among objects that the rdata package cannot parse by itself.
sizes <- c("wee", "fair", "huge")
people <- data.frame(
  a = answer(), b = answer(), c = answer(),
  size = factor(sizes[answer() + rbinom(80, 1, 0.5)], sizes),
  fruit = factor(c("apple", "Fig", "pear")[answer() + rbinom(80, 1, 0.5)])
)
lookup <- data.frame(code = 1:2, name = c("one", "two"))
waves <- list(first = people[c(2, 5), ])
grid <- matrix(0, 30, 30)
fitted <- glm(a - 1 ~ b, binomial, people[1:10, 1:2])
compiled <- compiler::cmpfun(function(x) sapply(x, function(y) stop("never run")))
bytes <- as.raw(1:3)
places <- list(.BaseNamespaceEnv, as.environment("package:stats"), new.env())
long <- 1:2e9
suppressWarnings(
  save(compiled, bytes, places, long, fitted, lookup, grid, people, waves, file = "workspace.RData", compress = "xz")
)
