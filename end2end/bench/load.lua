-- wrk's script: sends prepared requests in turn, and ends the run at the first wrong answer.
-- Arguments: a file of requests, a file of right answers (each item ends with a NUL), text that
-- also makes an answer right, the number of answers after which to stop early, and whether a 429
-- is only counted as refused.

local ffi = require("ffi")
ffi.cdef([[
  typedef struct { long seconds, nanoseconds; } moment;
  int clock_gettime(int clock, moment *now);
]])
local MONOTONIC = 1

local function now()
  local moment = ffi.new("moment")
  ffi.C.clock_gettime(MONOTONIC, moment)
  return tonumber(moment.seconds) + tonumber(moment.nanoseconds) / 1e9
end

local function items(path)
  return assert(io.open(path, "rb")):read("*a"):gmatch("(%Z+)%z")
end

local function fail(why)
  io.stderr:write(why, "\n")
  os.exit(1)
end

local requests, right, sent, answered = {}, {}, 0, 0
local marker, limit, may_refuse, started

function init(args)
  for item in items(args[1]) do requests[#requests + 1] = item end
  for item in items(args[2]) do right[item] = true end
  marker, limit, may_refuse, started = args[3], tonumber(args[4]), args[5] == "true", now()
end

function request()
  sent = sent % #requests + 1
  return requests[sent]
end

function response(status, _, body)
  if status == 429 and may_refuse then return end
  if status ~= 200 or not (right[body] or (marker ~= "" and body:find(marker, 1, true))) then
    fail(("wrong answer: %d %s"):format(status, body:sub(1, 2000)))
  end
  answered = answered + 1
  if answered == limit then
    print(('{"rate": %f}'):format(answered / (now() - started)))
    os.exit(0)
  end
end

function done(summary, latency)
  for kind, count in pairs(summary.errors) do
    if count > 0 and kind ~= "status" then fail(("%d %s errors"):format(count, kind)) end
  end
  -- Any other status than 200 or an allowed 429 has ended the run already.
  local refused = summary.errors.status
  local answers = summary.requests - refused
  if answers == 0 then fail("no answers") end
  print(('{"rate": %f, "p50": %f, "p99": %f, "answers": %d, "refused": %d}'):format(
    answers / summary.duration * 1e6,
    latency:percentile(50) / 1e3, latency:percentile(99) / 1e3, answers, refused))
end
