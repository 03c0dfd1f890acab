-- One round of a relay: it shows that it is alive, settles the attempts that
-- it has finished, and claims deliveries for its free slots.
-- Answers "ok" or "stale", how many deliveries the relay now holds, the
-- milliseconds until another is ready (-1 for none), then a claim's name and a
-- delivery for each one claimed. claim.go writes the ARGV.
local current = isCurrent(argument(), argument())
local relay, logSize = argument(), argument()
-- Claims are named here, so that even a repeated call cannot overwrite one.
local round = ' ' .. clock[1] .. '.' .. clock[2] .. ' '
local slots, byteBudget, crowded = tonumber(argument()), tonumber(argument()), argument() == '1'
local flight = prefix .. 'flight:' .. relay

redis.call('ZREM', prefix .. 'relays', relay)
redis.call('ZADD', prefix .. 'relays', nowText, relay)

-- A receiver earns slots by answering quickly and loses them by being slow.
local paces = {
  quick = function(s) return s.window + 1 end,
  steady = function(s) return math.max(s.window, math.min(s.window + 1, FIRST_WINDOW)) end,
  slow = function(s) return s.window - 1 end,
  silent = function(s) return math.floor(s.window / 2) end,
}

-- A verdict is delivered, unsent, failed (and kept for recovery), dropped, or
-- the milliseconds until a retry.
local function settle(s, delivery, verdict, pace, attempt, response)
  if verdict == 'unsent' then
    putBack(s, delivery, 0)
    s.notBefore, s.served = now + 1000, true
    return
  end
  logAttempt(s, verdict == 'delivered', attempt, delivery, response)
  s.last, s.window = attempt, math.max(math.min(paces[pace](s), s.slots), 1)
  s.bytes = s.bytes - #delivery
  if verdict ~= 'delivered' and tonumber(verdict) then
    delivery = withAttempts(delivery, function(made) return made + 1 end)
    s.bytes = s.bytes + #delivery
    putBack(s, delivery, now + verdict)
    return
  end
  s.flying = s.flying - 1
  if verdict == 'failed' then keepFailure(s, delivery) end
end

local finished = tonumber(argument())
if finished > 0 then
  local names = { unpack(ARGV, cursor + 1, cursor + finished) }
  cursor = cursor + finished
  -- A claim that is gone was settled by an earlier try, or taken over.
  local held = redis.call('HMGET', flight, unpack(names))
  redis.call('HDEL', flight, unpack(names))
  for i = 1, finished do
    local at = cursor + 5 * (i - 1)
    local s = held[i] and state(ARGV[at + 1])
    if s then settle(s, held[i], ARGV[at + 2], ARGV[at + 3], ARGV[at + 4], ARGV[at + 5]) end
  end
end

local claims = {}

local function take(s, deliveries)
  for _, delivery in ipairs(deliveries) do
    claims[#claims + 1] = s.id .. round .. integer(slots)
    claims[#claims + 1] = delivery
    slots, byteBudget = slots - 1, byteBudget - #delivery
  end
  s.flying = s.flying + #deliveries
  if s.spacing > 0 then s.nextAt = s.nextAt + #deliveries * s.spacing end
  return #deliveries
end

-- A subscription with a rate limit that is served late may catch up by so many
-- milliseconds. subscription_change.go allows for that in the spacing.
local CATCH_UP = 20

-- allowance is how many attempts the rate limit lets start now.
local function allowance(s)
  if s.spacing == 0 then return slots end
  if s.nextAt < now - CATCH_UP then s.nextAt = now end
  return math.floor((now - s.nextAt) / s.spacing) + 1
end

local function claim(s)
  local wanted = math.min(room(s), slots, allowance(s))
  if crowded then
    -- The relay's last slots are shared out thinly, so that receivers that hang
    -- cannot take them all.
    local share = math.max(math.floor(s.window / FIRST_WINDOW), 1) - s.flying
    if share <= wanted then wanted, s.notBefore = share, s.notBefore or now + 1000 end
  end
  s.served = true
  if wanted > 0 and s.due > 0 then
    local key = prefix .. 'due:' .. s.id
    local due = redis.call('ZRANGEBYSCORE', key, '-inf', nowText, 'LIMIT', 0, wanted)
    if #due > 0 then redis.call('ZREM', key, unpack(due)) end
    s.due, wanted = s.due - #due, wanted - take(s, due)
  end
  if wanted > 0 and queueIsOpen(s) then
    local taken = take(s, redis.call('LPOP', prefix .. 'queue:' .. s.id, wanted) or {})
    s.queued, s.taken = taken < wanted and 0 or s.queued - taken, s.taken + taken
  end
end

local function hasBudget() return current and slots > 0 and byteBudget > 0 end

if hasBudget() then
  -- Those that have waited go first, then those that just got room.
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', prefix .. 'ready', '-inf', nowText, 'LIMIT', 0, slots)) do
    if not hasBudget() then break end
    local s = state(id)
    if not s then
      redis.call('ZREM', prefix .. 'ready', id)
    elseif not s.served then
      claim(s)
    end
  end
  for _, s in ipairs(loaded) do
    if hasBudget() and not s.served then claim(s) end
  end
end
if #claims > 0 then redis.call('HSET', flight, unpack(claims)) end
saveAll(logSize)

local nextReady = redis.call('ZRANGE', prefix .. 'ready', 0, 0, 'WITHSCORES')[2]
return {
  current and 'ok' or 'stale',
  redis.call('HLEN', flight),
  nextReady and math.max(tonumber(nextReady) - now, 0) or -1,
  unpack(claims),
}
