-- What the relay's scripts share. KEYS[1] is the key prefix.
--
-- A delivery is a string (see delivery.go) that is in exactly one place:
--   queue:<subscription>  a list, in the order of publishing
--   due:<subscription>    a sorted set by time, served before the queue
--   flight:<relay>        a hash of what one relay is sending now
--   failed:<subscription> a sorted set by the time of the final failure
-- state:<subscription> counts them, and "ready" holds the subscriptions that
-- have one to send, by the time from which they may.
--
-- Each script's first write is one that takes no memory. Redis then lets the
-- rest run even at maxmemory, so a full Redis can still be drained.
local prefix = KEYS[1]
-- Locals are much quicker to reach than a script's guarded globals.
local ARGV, redis, math, tonumber, unpack = ARGV, redis, math, tonumber, unpack

local FIRST_WINDOW, MAX_WINDOW = 8, 64
-- A log of large attempts keeps fewer, going by their moving average size.
local LOG_BYTES = 256 * 1024 * 1024
-- What finally failed is kept up to this size, with each entry's overhead.
local FAILED_BYTES, FAILED_OVERHEAD = 256 * 1024 * 1024, 100

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local cursor = 0
local function argument()
  cursor = cursor + 1
  return ARGV[cursor]
end

-- Lua would write a large number with an exponent.
local format = string.format
local function integer(n) return format('%d', n) end

local nowText = integer(now)

local function count(stored) return stored and tonumber(stored) or 0 end

local function waiting(s) return s.queued + s.due + s.flying end

-- state gives a subscription's counters, or false if it was deleted. Changes
-- to them are written by saveAll.
local states, loaded = {}, {}
local function state(id)
  if states[id] == nil then
    local f = redis.call('HMGET', prefix .. 'state:' .. id,
      'paused', 'queued', 'due', 'flying', 'bytes', 'window', 'total', 'failed', 'failing_since', 'log_average',
      'slots', 'ordered', 'spacing', 'next_at', 'taken', 'kept', 'kept_bytes')
    states[id] = f[1] and {
      id = id, paused = f[1] == '1',
      queued = count(f[2]), due = count(f[3]), flying = count(f[4]), bytes = count(f[5]),
      window = f[6] and tonumber(f[6]) or FIRST_WINDOW,
      total = count(f[7]), failed = count(f[8]), failingSince = count(f[9]), logAverage = count(f[10]),
      slots = f[11] and tonumber(f[11]) or MAX_WINDOW, ordered = f[12] == '1', spacing = count(f[13]), nextAt = count(f[14]),
      taken = count(f[15]), kept = count(f[16]), keptBytes = count(f[17]),
      wasBusy = false, wasFailing = false, was = false, last = false, served = false, -- so that the table need not grow
    }
    local s = states[id]
    if s then
      s.wasBusy, s.wasFailing = waiting(s) > 0, s.failingSince > 0
      s.was = { s.queued, s.due, s.flying, s.bytes, s.taken, s.window, s.total, s.failed, s.failingSince, s.kept, s.keptBytes }
      loaded[#loaded + 1] = s
    end
  end
  return states[id]
end

-- room is how many more attempts the subscription may have in flight.
local function room(s)
  if s.paused then return 0 end
  return math.min(s.window, s.slots) - s.flying
end

-- queueIsOpen is false while an ordered subscription has an earlier delivery.
local function queueIsOpen(s) return s.queued > 0 and not (s.ordered and s.due > 0) end

-- readyAt is the time from which the subscription has something to send.
local function readyAt(s)
  if room(s) <= 0 then return nil end
  local at
  if queueIsOpen(s) then
    at = now
  elseif s.due > 0 then
    at = tonumber(redis.call('ZRANGE', prefix .. 'due:' .. s.id, 0, 0, 'WITHSCORES')[2] or now)
  end
  return at and math.max(at, s.notBefore or now, math.ceil(s.nextAt))
end

-- putBack returns a delivery that was in flight to its line, due at a time (0
-- for first of all). Its bytes are counted already.
local function putBack(s, delivery, at)
  local added = redis.call('ZADD', prefix .. 'due:' .. s.id, integer(at), delivery)
  s.flying, s.due = s.flying - 1, s.due + added
  if added == 0 then s.bytes = s.bytes - #delivery end
end

-- withAttempts returns a delivery with its count of attempts changed.
local function withAttempts(delivery, change)
  local ending = string.find(delivery, '\n', 1, true)
  local heading, attempts = string.match(string.sub(delivery, 1, ending - 1), '^(.*\t)(%d+)$')
  return heading .. integer(change(tonumber(attempts))) .. string.sub(delivery, ending)
end

local function forgetFailure(s, delivery)
  s.kept, s.keptBytes = s.kept - 1, s.keptBytes - #delivery - FAILED_OVERHEAD
end

-- keepFailure keeps a delivery for recovery, at the cost of the oldest if need be.
local function keepFailure(s, delivery)
  local key = prefix .. 'failed:' .. s.id
  delivery = withAttempts(delivery, function() return 0 end)
  if redis.call('ZADD', key, nowText, delivery) == 1 then
    s.kept, s.keptBytes = s.kept + 1, s.keptBytes + #delivery + FAILED_OVERHEAD
  end
  while s.keptBytes > FAILED_BYTES do
    local oldest = redis.call('ZPOPMIN', key)[1]
    if oldest then forgetFailure(s, oldest) else s.kept, s.keptBytes = 0, 0 end
  end
end

-- logAttempt adds to the log and the totals. The caller sets s.last.
local function logAttempt(s, succeeded, attempt, delivery, response)
  s.logKey = s.logKey or prefix .. 'log:' .. s.id
  redis.call('XADD', s.logKey, '*', 'attempt', attempt, 'delivery', delivery, 'response', response)
  s.total = s.total + 1
  s.logAverage = s.logAverage + (#attempt + #delivery + #response - s.logAverage) / 256
  if succeeded then
    s.failingSince = 0
  else
    s.failed = s.failed + 1
    if s.failingSince == 0 then s.failingSince = now end
  end
end

local function setMembership(set, s, was, is)
  if was ~= is then redis.call(is and 'SADD' or 'SREM', prefix .. set, s.id) end
end

-- The counters as they are stored and as they are called here, in the order of s.was.
local STORED = { 'queued', 'due', 'flying', 'bytes', 'taken', 'window', 'total', 'failed', 'failing_since', 'kept', 'kept_bytes' }
local CALLED = { 'queued', 'due', 'flying', 'bytes', 'taken', 'window', 'total', 'failed', 'failingSince', 'kept', 'keptBytes' }

-- save writes only what has changed: with many subscriptions, formatting and
-- passing numbers is most of a script's time.
local function save(s, logSize)
  local fields = s.last and { 'last', s.last, 'last_at', nowText, 'log_average', integer(s.logAverage) } or {}
  local n, was = #fields, s.was
  for i = 1, #STORED do
    local value = s[CALLED[i]]
    if value ~= was[i] then fields[n + 1], fields[n + 2], n = STORED[i], integer(value), n + 2 end
  end
  if s.spacing > 0 then fields[n + 1], fields[n + 2], n = 'next_at', string.format('%.3f', s.nextAt), n + 2 end
  if n > 0 then redis.call('HSET', prefix .. 'state:' .. s.id, unpack(fields)) end
  if s.last then
    local keep = math.min(tonumber(logSize), LOG_BYTES / (s.logAverage + 1))
    if s.total > keep then redis.call('XTRIM', s.logKey, 'MAXLEN', integer(keep)) end
  end
  setMembership('busy', s, s.wasBusy, waiting(s) > 0)
  setMembership('failing', s, s.wasFailing, s.failingSince > 0)

  local at = readyAt(s)
  if not at then
    redis.call('ZREM', prefix .. 'ready', s.id)
  elseif s.served then
    redis.call('ZADD', prefix .. 'ready', integer(at), s.id) -- to the back of the line
  else
    redis.call('ZADD', prefix .. 'ready', 'LT', integer(at), s.id) -- keeps its place
  end
end

local function saveAll(logSize)
  for _, s in ipairs(loaded) do save(s, logSize) end
end

-- isCurrent reports whether the relay has the latest subscriptions, and reads
-- this store's format.
local function isCurrent(version, knownFormat)
  local stored = redis.call('MGET', prefix .. 'subscriptions-version', prefix .. 'format')
  return (stored[1] or '') == version and (stored[2] or knownFormat) == knownFormat
end

