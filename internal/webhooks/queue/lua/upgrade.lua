-- Moves some of one subscription's data from format 1 to format 2. ARGV: the subscription,
-- its workspace (or nothing, if its record is damaged), and whether memory may grow.
-- Answers 1 if there may be more, and else 0. The state's field "format" is set at the end.
--
-- A body that only one delivery uses takes a little more memory under a key of its own.
-- So when memory must not grow, a small body that is not stored yet stays in its delivery.
local s, mayGrow = state(argument(), argument()), argument() == '1'
local id, workspace = s.id, s.workspace
local SMALL, MOST_BYTES, CHUNK = 4096, 256 * 1024, 4
local begun = upgraded or marks[2] == '1 to 2'
if s.gone or not begun or call('HGET', prefix .. 'state:' .. id, 'format') then return { 0 } end
beginWrites()
if workspace == '' then
  -- The data moves once the record is fixed. Until then no relay may serve the
  -- subscription, because it would find no deliveries and reset their counters.
  call('ZREM', prefix .. 'ready', id)
  return { 0 }
end
upgraded, s.keepsAll = true, true
setField(s, 'workspace', workspace)
call('HSET', area .. 'holders', id, workspace)

local moved, bytes = 0, 0

local function converted(delivery)
  moved, bytes = moved + 1, bytes + #delivery
  local shared = referring(delivery, workspace)
  local body = bodyOf(shared, workspace)
  local small = #delivery <= SMALL
  if small and not mayGrow and body.change == 0 and not call('HGET', area .. 'uses', body.id) then return delivery end
  return shared
end

-- leave counts a delivery out of its place in format 1, where no memory was charged.
local function leave(place, delivery)
  account(s, place, delivery, -1)
  s.charge = s.charge + #delivery + place.overhead
end

-- drain calls move with the count of items that have moved, until it moves none.
local function drain(move)
  local done = 0
  while moved < STEP and bytes < MOST_BYTES do
    local n = move(done)
    if n == 0 then break end
    done = done + n
  end
  return done
end

local queue = prefix .. 'queue:' .. id
local queued = drain(function(done)
  local deliveries = call('LRANGE', queue, done, done + CHUNK - 1)
  for _, delivery in ipairs(deliveries) do
    leave(QUEUE, delivery)
    push(s, converted(delivery))
  end
  return #deliveries
end)
removeLater(s, 'LTRIM', queue, queued, -1)

for _, place in ipairs({ DUE, FAILED }) do
  local key = prefix .. place.key .. id
  drain(function(done)
    local scored = call('ZRANGE', key, done, done + CHUNK - 1, 'WITHSCORES')
    for i = 1, #scored, 2 do
      leave(place, scored[i])
      schedule(s, place, scored[i + 1], converted(scored[i]))
      removeLater(s, 'ZREM', key, scored[i])
    end
    return #scored / 2
  end)
end

local log, from = prefix .. 'log:' .. id, '-'
local logged = drain(function()
  local entries = call('XRANGE', log, from, '+', 'COUNT', CHUNK)
  for _, entry in ipairs(entries) do
    local attempt, delivery, response = entry[2][2], entry[2][4], entry[2][6]
    addEntry(s, find(attempt, '"outcome":"success"', 1, true) ~= nil, attempt, converted(delivery), response, entry[1])
    from = idAfter(entry[1])
  end
  return #entries
end)
if logged > 0 then removeLater(s, 'XTRIM', log, 'MINID', from) end

if moved == 0 then
  -- An older admin service or command line would find the old keys empty. It would report
  -- that nothing has failed, and queue tests where no relay looks. A key of another type
  -- makes Redis refuse those commands.
  removeLater(s, 'DEL', log)
  removeLater(s, 'HSET', log, 'moved-to', keyOf(s, 'log:'))
  removeLater(s, 'HSET', prefix .. 'failed:' .. id, 'moved-to', keyOf(s, 'failed:'))
  setField(s, 'format', '2')
end

commit()
return { moved > 0 and 1 or 0 }
