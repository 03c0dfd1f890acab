-- Moves entries from the head of the event stream to their subscriptions'
-- queues. Every relay may offer the same entries; only those still in the
-- stream are taken, so each is queued once, and in order.
-- Answers "stale", or "ok", the index of the first entry taken (0 for none), how
-- many deliveries found their backlog full, and how many events were repeats.
-- enqueue.go writes the ARGV.
if not isCurrent(argument(), argument()) then return { 'stale' } end

local maxWaiting, maxBytes = tonumber(argument()), tonumber(argument())
local logSize, overflowAttempt = argument(), argument()
local setAsideSize, setAsideSeconds = argument(), argument()
local onceSeconds = argument()
local entries, lastID = tonumber(argument()), argument()

local stream = prefix .. 'events'
local head = redis.call('XRANGE', stream, '-', lastID, 'COUNT', 1)[1]
if not head then return { 'ok', 0, 0, 0 } end

local overflowed, repeats = 0, 0

local function enqueue(s, delivery)
  if waiting(s) >= maxWaiting or s.bytes + #delivery > maxBytes then
    logAttempt(s, false, overflowAttempt, delivery, '')
    keepFailure(s, delivery)
    s.last, overflowed = overflowAttempt, overflowed + 1
    return
  end
  s.pushed = s.pushed or {}
  s.pushed[#s.pushed + 1] = delivery
  s.queued, s.bytes = s.queued + 1, s.bytes + #delivery
end

local function setAside(workspace, record, data)
  local key = prefix .. 'set-aside:' .. workspace
  redis.call('XADD', key, 'MAXLEN', setAsideSize, '*', 'record', record, 'data', data)
  redis.call('EXPIRE', key, setAsideSeconds)
end

local first = 0
for index = 1, entries do
  local id, body, asideIn, asideRecord = argument(), argument(), argument(), argument()
  local once, note, targets = argument(), argument(), tonumber(argument())
  if id == head[1] then
    first = index
    redis.call('XTRIM', stream, 'MINID', lastID)
    redis.call('XDEL', stream, lastID)
  end
  if first > 0 and asideIn ~= '' then setAside(asideIn, asideRecord, body) end
  local wanted = first > 0
  if wanted and once ~= '' and not redis.call('SET', prefix .. 'once:' .. once, note, 'NX', 'EX', onceSeconds) then
    wanted, repeats = false, repeats + 1
  end
  for _ = 1, targets do
    local subscription, heading = argument(), argument()
    local s = wanted and state(subscription)
    if s then enqueue(s, heading .. body) end
  end
end

for _, s in ipairs(loaded) do
  if s.pushed then redis.call('RPUSH', prefix .. 'queue:' .. s.id, unpack(s.pushed)) end
end
saveAll(logSize)
return { 'ok', first, overflowed, repeats }
